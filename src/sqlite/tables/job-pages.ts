import { platform } from '#platform';
import type { JobSummary } from '../../queue/backend.js';
import { badCursor, type ListQuery } from '../../queue/listing.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import { hasEnded, readDescription, toInspection, type FullRow } from './job-row.js';
import type { Journal } from './journal.js';

/** How many jobs are looked at in one turn of the event loop. */
const STEP = 500;

type Entry = Pick<FullRow, 'place' | 'sort_key' | 'operation'>;
type Position = Omit<Entry, 'operation'>;

/** Reads the pages of `list`: by `sort_key` and `place` within a state, and else by `place`. */
export class JobPages {
  readonly #all: Statement<Entry>;
  readonly #withSameKey: Statement<Entry>;
  readonly #withLaterKey: Statement<Entry>;
  readonly #backwards: Statement<Entry>;
  readonly #at: Statement<FullRow>;

  constructor(
    database: Database,
    private readonly journal: Journal,
  ) {
    const entries = (rest: string): Statement<Entry> =>
      database.prepare(`SELECT place, sort_key, operation FROM jobs WHERE ${rest} LIMIT ?`);
    this.#all = entries('place > ? ORDER BY place');
    this.#withSameKey = entries('state = ? AND sort_key = ? AND place > ? ORDER BY place');
    this.#withLaterKey = entries('state = ? AND sort_key > ? ORDER BY sort_key, place');
    this.#backwards = entries('state = ? AND (sort_key, place) < (?, ?) ORDER BY sort_key DESC, place DESC');
    this.#at = database.prepare('SELECT * FROM jobs WHERE place = ?');
  }

  async list(query: ListQuery): Promise<{ jobs: JobSummary[]; next: string | undefined }> {
    const operation = query.operation === undefined ? undefined : toStoredText(query.operation);
    const step = operation === undefined ? Math.min(query.limit + 1, STEP) : STEP;
    const jobs: JobSummary[] = [];
    for (let position = readCursor(query); ; await new Promise<void>((resolve) => platform.nextTurn(resolve))) {
      const entries = this.journal.read(() => this.#entriesAfter(position, query, step));
      for (const entry of entries) {
        if (operation === undefined || entry.operation === operation) {
          if (jobs.length === query.limit) return { jobs, next: toCursor(position, query) };
          jobs.push(toSummary(this.journal.read(() => this.#at.get(entry.place)!)));
        }
        position = entry;
      }
      if (entries.length < step) return { jobs, next: undefined };
    }
  }

  #entriesAfter({ sort_key, place }: Position, { state, newestFirst }: ListQuery, most: number): Entry[] {
    if (state === undefined) return this.#all.all(place, most);
    if (newestFirst) return this.#backwards.all(state, sort_key, place, most);
    // One comparison of both columns would seek by the first alone, which all waiting jobs may share.
    const same = this.#withSameKey.all(state, sort_key, place, most);
    return [...same, ...this.#withLaterKey.all(state, sort_key, most - same.length)];
  }
}

function toCursor({ sort_key, place }: Position, { state }: ListQuery): string {
  return `${state ?? 'all'}:${sort_key}:${place}`;
}

function readCursor({ state, after, newestFirst }: ListQuery): Position {
  if (after === undefined) return { sort_key: newestFirst ? Number.MAX_SAFE_INTEGER : -1, place: 0 };
  const [, listed, key, place] = /^(\w+):(\d+):(\d+)$/.exec(after) ?? [];
  if (listed !== (state ?? 'all')) throw badCursor(after);
  return { sort_key: Number(key), place: Number(place) };
}

function toSummary(row: FullRow): JobSummary {
  return {
    ...toInspection(row),
    id: fromStoredText(row.id),
    state: row.state,
    description: readDescription(row.description),
    enqueuedAt: row.enqueued_at,
    dueAt: row.state === 'sleeping' ? row.sort_key : undefined,
    startedAt: row.started_at ?? undefined,
    endedAt: hasEnded(row.state) ? row.sort_key : undefined,
  };
}
