// The stored format. docs/reference/sqlite-format.md describes it, and every later release must read it.
import { STORED_STATES } from '../../queue/listing.js';

/** "UMBR" in ASCII. */
export const APPLICATION_ID = 0x554d4252;

const FORMAT_1 = `
  PRAGMA application_id = ${APPLICATION_ID};

  CREATE TABLE jobs (
    place INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    operation TEXT NOT NULL,
    priority INTEGER NOT NULL,
    state TEXT NOT NULL,
    sort_key INTEGER NOT NULL,
    enqueued_at INTEGER NOT NULL,
    ready_at INTEGER NOT NULL,
    started_at INTEGER,
    token INTEGER,
    runs INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    crashes INTEGER NOT NULL DEFAULT 0,
    losses INTEGER NOT NULL DEFAULT 0,
    holds INTEGER NOT NULL DEFAULT 0,
    alone INTEGER NOT NULL DEFAULT 0,
    stopping TEXT,
    description TEXT NOT NULL,
    outcome TEXT
  );
  CREATE INDEX jobs_by_state ON jobs (state, sort_key);
  CREATE INDEX jobs_that_hold ON jobs (holds) WHERE holds = 1;

  CREATE TABLE schedules (
    id TEXT PRIMARY KEY NOT NULL,
    timing TEXT NOT NULL,
    next_at INTEGER,
    last_job TEXT,
    description TEXT NOT NULL
  );
  CREATE INDEX schedules_by_time ON schedules (next_at);

  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

  CREATE TABLE counts (state TEXT PRIMARY KEY, jobs INTEGER NOT NULL) WITHOUT ROWID;
  INSERT INTO counts VALUES ${STORED_STATES.map((state) => `('${state}', 0)`).join(', ')};
  CREATE TRIGGER job_added AFTER INSERT ON jobs BEGIN
    UPDATE counts SET jobs = jobs + 1 WHERE state = new.state;
  END;
  CREATE TRIGGER job_moved AFTER UPDATE OF state ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1 WHERE state = old.state;
    UPDATE counts SET jobs = jobs + 1 WHERE state = new.state;
  END;
  CREATE TRIGGER job_removed AFTER DELETE ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1 WHERE state = old.state;
  END;
`;

const ENDED = `('succeeded', 'failed', 'canceled')`;

/** A step of a trigger. Only while several stores use the file does anybody need to hear of changes. */
const noteChangeOf = (id: string): string =>
  `INSERT INTO changes (job) SELECT ${id} FROM settings WHERE name = 'shared';`;

/** The same for a job that is removed or retried. Another store may not have seen yet how it ended, if that was just now. */
const noteEndingOfOld = (isNews: string): string => `
    INSERT INTO changes (job, ending, outcome)
      SELECT old.id, iif(is_news, old.state, 'gone'), iif(is_news, old.outcome, NULL)
      FROM settings, (SELECT ${isNews} AS is_news)
      WHERE name = 'shared';`;

/** `ready_at` is the time of the retry. A call of a function would make SQLite prepare to undo each move of a job. */
const IS_RETRIED_SOON = `old.state IN ('failed', 'canceled') AND old.sort_key > new.ready_at - 10000`;

/** The rest of a trigger for a job that no longer has its limit key. */
const RETIRE_OLD_KEY = `
  WHEN old.limit_key IS NOT NULL AND NOT EXISTS (SELECT 1 FROM jobs WHERE limit_key = old.limit_key) BEGIN
    DELETE FROM limits WHERE key = old.limit_key AND window_ends_at IS NULL;
    UPDATE limits SET is_idle = 1 WHERE key = old.limit_key;
  END;`;

const FORMAT_2 = `
  ALTER TABLE jobs ADD COLUMN waits INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN waiting_losses INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN first_place INTEGER;
  CREATE INDEX jobs_that_moved ON jobs (first_place) WHERE first_place IS NOT NULL;
  CREATE INDEX jobs_by_operation ON jobs (operation, coalesce(first_place, place));

  CREATE TABLE families (first_place INTEGER, family TEXT, PRIMARY KEY (first_place, family)) WITHOUT ROWID;
  CREATE INDEX families_by_name ON families (family, first_place);

  ALTER TABLE jobs ADD COLUMN job_key TEXT;
  ALTER TABLE jobs ADD COLUMN replacement TEXT;
  CREATE INDEX jobs_by_key ON jobs (job_key) WHERE job_key IS NOT NULL;

  CREATE TABLE logs (job TEXT NOT NULL, total INTEGER NOT NULL, lines TEXT NOT NULL);
  CREATE INDEX logs_by_job ON logs (job, total);
  CREATE TABLE failures (
    sequence INTEGER PRIMARY KEY,
    job TEXT NOT NULL,
    attempt INTEGER NOT NULL,
    time INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    outcome TEXT NOT NULL
  );
  CREATE INDEX failures_by_job ON failures (job);

  ALTER TABLE jobs ADD COLUMN begun INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN parent TEXT;
  CREATE INDEX jobs_by_parent ON jobs (parent) WHERE parent IS NOT NULL;
  CREATE TABLE workflows (
    number INTEGER PRIMARY KEY,
    job TEXT NOT NULL UNIQUE,
    has_rule INTEGER NOT NULL DEFAULT 0,
    cancels INTEGER NOT NULL DEFAULT 0,
    note TEXT,
    retry_refusal TEXT
  );
  CREATE TABLE entries (workflow INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT, entry TEXT NOT NULL);
  CREATE INDEX entries_in_order ON entries (workflow, position);
  CREATE INDEX entries_by_name ON entries (workflow, name) WHERE name IS NOT NULL;
  CREATE TRIGGER workflow_removed AFTER DELETE ON workflows BEGIN
    DELETE FROM entries WHERE workflow = old.number;
  END;
  CREATE TABLE joins (job TEXT, joiner TEXT, PRIMARY KEY (job, joiner)) WITHOUT ROWID;

  ALTER TABLE jobs ADD COLUMN limit_key TEXT;
  CREATE INDEX jobs_by_limit ON jobs (limit_key) WHERE limit_key IS NOT NULL;
  CREATE TABLE limits (
    key TEXT PRIMARY KEY,
    concurrency INTEGER,
    rate_count INTEGER,
    rate_per INTEGER,
    revision INTEGER,
    window_ends_at INTEGER,
    is_idle INTEGER NOT NULL DEFAULT 0
  ) WITHOUT ROWID;
  CREATE INDEX limits_that_changed ON limits (revision) WHERE revision IS NOT NULL;
  CREATE INDEX limits_that_are_idle ON limits (window_ends_at) WHERE is_idle = 1;
  CREATE TABLE limit_starts (key TEXT NOT NULL, time INTEGER NOT NULL);
  CREATE INDEX limit_starts_by_key ON limit_starts (key, time);
  CREATE TRIGGER limit_removed AFTER DELETE ON limits WHEN old.window_ends_at IS NOT NULL BEGIN
    DELETE FROM limit_starts WHERE key = old.key;
  END;
  CREATE TRIGGER job_left_key AFTER UPDATE OF limit_key ON jobs ${RETIRE_OLD_KEY}
  CREATE TRIGGER job_of_key_removed AFTER DELETE ON jobs ${RETIRE_OLD_KEY}

  CREATE TABLE changes (sequence INTEGER PRIMARY KEY, job TEXT NOT NULL, ending TEXT, outcome TEXT);
  CREATE TABLE progress (job TEXT PRIMARY KEY, token INTEGER, state TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE questions (id TEXT PRIMARY KEY, asked_at INTEGER NOT NULL, job TEXT, answer TEXT) WITHOUT ROWID;

  DROP TRIGGER job_moved;
  CREATE TRIGGER job_moved AFTER UPDATE OF state ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1 WHERE state = old.state;
    UPDATE counts SET jobs = jobs + 1 WHERE state = new.state;
    ${noteChangeOf('new.id')}
  END;
  DROP TRIGGER job_removed;
  CREATE TRIGGER job_removed AFTER DELETE ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1 WHERE state = old.state;
    DELETE FROM families WHERE first_place = coalesce(old.first_place, old.place);
    DELETE FROM progress WHERE job = old.id;
    DELETE FROM logs WHERE job = old.id;
    DELETE FROM failures WHERE job = old.id;
    DELETE FROM workflows WHERE job = old.id;
    DELETE FROM joins WHERE job = old.id;
    ${noteEndingOfOld(`old.state IN ${ENDED} AND old.sort_key > (unixepoch() - 10) * 1000`)}
  END;
  CREATE TRIGGER job_retried BEFORE UPDATE OF place ON jobs WHEN ${IS_RETRIED_SOON} BEGIN
    ${noteEndingOfOld('true')}
  END;
`;

/**
 * The first migration turns an empty file into format 1, and each further one makes the next format. A released
 * migration never changes.
 */
export const MIGRATIONS: readonly string[] = [FORMAT_1, FORMAT_2];

export const FORMAT = MIGRATIONS.length;

/** The names of all that a file of that format has. */
export function partsOf(format: number): string[] {
  return Array.from(schemaOf(format).matchAll(/CREATE \w+ (\w+)/g), ([, name]) => name!);
}

/** For each table, a query that fails if a column is missing. */
export function columnChecksOf(format: number): string[] {
  const schema = schemaOf(format);
  return Array.from(
    [
      ...schema.matchAll(/CREATE TABLE (\w+) \(([^)]*?)(?:,\s+PRIMARY KEY \(|\))/g),
      ...schema.matchAll(/ALTER TABLE (\w+) ADD COLUMN (\w+)/g),
    ],
    ([, table, columns]) => `SELECT ${columns!.replace(/(\w+)[^,]*/g, '$1')} FROM ${table}`,
  );
}

function schemaOf(format: number): string {
  return MIGRATIONS.slice(0, format).join('');
}

const NEEDS_NO_ESCAPE = /^[\w-]*$/;

/** Users' text as in a JSON string, since the drivers would change a lone surrogate, and some would stop at a NUL. */
export function toStoredText(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? text : JSON.stringify(text).slice(1, -1);
}

export function fromStoredText(stored: string): string {
  return stored.includes('\\') ? (JSON.parse(`"${stored}"`) as string) : stored;
}
