import { platform } from '#platform';
import type { JobSummary } from '../../queue/backend.js';
import { badCursor, type ListQuery } from '../../queue/listing.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import { hasEnded, readDescription, toInspection, type FullRow } from './job-row.js';
import type { Journal } from './journal.js';

/** How many jobs are looked at in one turn of the event loop. */
const STEP = 500;

interface Position {
  /** 0 in the list of all states. */
  readonly key: number;
  /** In the list of all states, the first that the job had. */
  readonly place: number;
}

interface Entry extends Position, Pick<FullRow, 'operation' | 'started_at'> {
  /** The job's present place. Null for a job that the list has at an earlier one. */
  readonly row: number | null;
}

/** What the first page found. Later pages leave out the jobs that have come since, so that a loop over them ends. */
interface Horizon {
  readonly lastKey: number;
  readonly lastPlace: number;
  readonly time: number;
}

/**
 * Reads the pages of `list`: by `sort_key` and `place` within a state, and else in the order of enqueueing.
 * A job keeps its position for as long as it belongs to the list.
 */
export class JobPages {
  readonly #byPlace: Statement<Entry>;
  readonly #moved: Statement<Entry>;
  readonly #withSameKey: Statement<Entry>;
  readonly #withLaterKey: Statement<Entry>;
  readonly #backwards: Statement<Entry>;
  readonly #ends: Statement<Omit<Horizon, 'time'>>;
  readonly #at: Statement<FullRow>;

  constructor(
    database: Database,
    private readonly journal: Journal,
  ) {
    const entries = (position: string, rest: string): Statement<Entry> =>
      database.prepare(`SELECT ${position}, operation, started_at FROM jobs WHERE ${rest} LIMIT ?`);
    const inState = (rest: string): Statement<Entry> =>
      entries('sort_key AS key, place, place AS row', `state = ? AND ${rest}`);
    this.#byPlace = entries(
      '0 AS key, place, iif(first_place < place, NULL, place) AS row',
      'place > ? AND place <= ? ORDER BY place',
    );
    this.#moved = entries(
      '0 AS key, first_place AS place, iif(first_place < place, place, NULL) AS row',
      'first_place > ? AND first_place <= ? ORDER BY first_place',
    );
    this.#withSameKey = inState('sort_key = ? AND place > ? AND place <= ? ORDER BY place');
    this.#withLaterKey = inState('sort_key > ? AND sort_key <= ? ORDER BY sort_key, place');
    this.#backwards = inState('(sort_key, place) < (?, ?) ORDER BY sort_key DESC, place DESC');
    this.#ends = database.prepare(`SELECT
      (SELECT coalesce(max(sort_key), 0) FROM jobs WHERE state = ?) AS lastKey,
      (SELECT coalesce(max(place), 0) FROM jobs) AS lastPlace`);
    this.#at = database.prepare('SELECT * FROM jobs WHERE place = ?');
  }

  async list(query: ListQuery): Promise<{ jobs: JobSummary[]; next: string | undefined }> {
    const operation = query.operation === undefined ? undefined : toStoredText(query.operation);
    let step = operation === undefined ? Math.min(query.limit + 1, STEP) : STEP;
    const [start, horizon = this.#findHorizon(query)] = readCursor(query);
    const jobs: JobSummary[] = [];
    for (let position = start; ; await new Promise<void>((resolve) => platform.nextTurn(resolve))) {
      const entries = this.journal.read(() => this.#entriesAfter(position, horizon, query, step));
      for (const entry of entries) {
        const isWanted = operation === undefined || entry.operation === operation;
        if (isWanted && entry.row !== null && !isNewcomer(entry, horizon, query)) {
          if (jobs.length === query.limit) return { jobs, next: toCursor(position, horizon, query) };
          // Another process may just have moved or removed it.
          const row = this.journal.read(() => this.#at.get(entry.row));
          if (row) jobs.push(toSummary(row));
        }
        position = entry;
      }
      if (entries.length < step) return { jobs, next: undefined };
      step = STEP;
    }
  }

  #findHorizon({ state }: ListQuery): Horizon {
    return { ...this.journal.read(() => this.#ends.get(state ?? '')!), time: Date.now() };
  }

  #entriesAfter({ key, place }: Position, horizon: Horizon, { state, newestFirst }: ListQuery, most: number): Entry[] {
    const { lastKey, lastPlace } = horizon;
    if (state === undefined) {
      const entries = [this.#byPlace, this.#moved].flatMap((statement) => statement.all(place, lastPlace, most));
      // A job that kept its place at a move is in both, so the entry that counts must come first.
      return entries.sort((a, b) => a.place - b.place || (b.row ?? 0) - (a.row ?? 0)).slice(0, most);
    }
    if (newestFirst) return this.#backwards.all(state, key, place, most);
    // One comparison of both columns would seek by the first alone, which all waiting jobs may share.
    const same = this.#withSameKey.all(state, key, place, lastPlace, most);
    return [...same, ...this.#withLaterKey.all(state, key, lastKey, most - same.length)];
  }
}

function isNewcomer({ place, started_at }: Entry, { lastPlace, time }: Horizon, { state }: ListQuery): boolean {
  if (place > lastPlace) return true;
  // Between attempts a job keeps its place, and is due later each time. A start in the future is of a wrong clock.
  return state === 'sleeping' && started_at !== null && started_at > time && started_at <= Date.now();
}

function toCursor({ key, place }: Position, { lastKey, lastPlace, time }: Horizon, { state }: ListQuery): string {
  return [state ?? 'all', key, place, lastKey, lastPlace, time].join(':');
}

/** A cursor of the first release has no horizon. */
function readCursor({ state, after, newestFirst }: ListQuery): [Position, Horizon?] {
  if (after === undefined) return [{ key: newestFirst ? Number.MAX_SAFE_INTEGER : -1, place: 0 }];
  const number = ':(\\d+(?:\\.\\d+)?)';
  const [, listed, key, place, lastKey, lastPlace, time] =
    new RegExp(`^(\\w+)${number.repeat(2)}(?:${number.repeat(3)})?$`).exec(after) ?? [];
  if (listed !== (state ?? 'all')) throw badCursor(after);
  const position = { key: Number(key), place: Number(place) };
  if (time === undefined) return [position];
  return [position, { lastKey: Number(lastKey), lastPlace: Number(lastPlace), time: Number(time) }];
}

export function toSummary(row: FullRow): JobSummary {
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
