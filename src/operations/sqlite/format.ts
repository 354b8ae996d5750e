// The stored format. docs/sqlite-format.md describes it, and every later release must read it.
import { STORED_STATES } from '../durable/listing.js';

export const FORMAT = 1;

/** "UMBR" in ASCII. */
export const APPLICATION_ID = 0x554d4252;

export const SCHEMA = `
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};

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

/** The names of all that the schema makes. */
export const SCHEMA_PARTS = Array.from(SCHEMA.matchAll(/CREATE \w+ (\w+)/g), ([, name]) => name!);

/** For each table, a query that fails if a column is missing. */
export const COLUMN_CHECKS = Array.from(
  SCHEMA.matchAll(/CREATE TABLE (\w+) \(([^)]*)\)/g),
  ([, table, columns]) => `SELECT ${columns!.replace(/(\w+)[^,]*/g, '$1')} FROM ${table}`,
);

const NEEDS_NO_ESCAPE = /^[\w-]*$/;

/** Users' text as in a JSON string, since the drivers would change a lone surrogate, and some would stop at a NUL. */
export function toStoredText(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? text : JSON.stringify(text).slice(1, -1);
}

export function fromStoredText(stored: string): string {
  return stored.includes('\\') ? (JSON.parse(`"${stored}"`) as string) : stored;
}
