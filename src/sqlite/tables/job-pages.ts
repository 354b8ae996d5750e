import { platform } from '#platform';
import { now } from '../../host/clock.js';
import type { JobSummary } from '../../queue/backend.js';
import { matchesSearch, type ListQuery } from '../../queue/listing.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText } from '../file/format.js';
import { CutSummaries } from './cut-summaries.js';
import { hasEnded, NEVER_DUE, readDescription, toInspection, UNREADABLE, type FullRow } from './job-row.js';
import { JobScan, type Entry } from './job-scan.js';
import type { Journal } from './journal.js';
import { isByAge, readCursor, toCursor, type Horizon, type Position } from './page-cursor.js';
import { Queries } from './sql-text.js';

/** For how long the entries of a stretch are read before the event loop gets a turn. Jobs may be large. */
const MOST_MS = 5;

/** What one turn of the event loop adds to a page. */
interface Step {
  readonly jobs: JobSummary[];
  /** Nothing at the end of the list. */
  readonly position: Position | undefined;
  /** It has met a job for which the page has no room. */
  readonly isFull?: boolean;
}

/**
 * Reads the pages of `list`: by `sort_key` and `place` within a state that is given no `order`, and else by age.
 * A job keeps its position for as long as it belongs to the list.
 */
export class JobPages {
  readonly #queries: Queries;
  readonly #ends: Statement<Omit<Horizon, 'time'>>;
  readonly #at: Statement<FullRow>;
  readonly #cut: CutSummaries;

  constructor(
    database: Database,
    private readonly journal: Journal,
  ) {
    this.#queries = new Queries(database);
    this.#ends = database.prepare(`SELECT
      (SELECT coalesce(max(sort_key), 0) FROM jobs WHERE state = ?) AS lastKey,
      (SELECT coalesce(max(place), 0) FROM jobs) AS lastPlace`);
    this.#at = database.prepare('SELECT * FROM jobs WHERE place = ?');
    this.#cut = new CutSummaries(database, this.#at, toSummary);
  }

  async list(query: ListQuery): Promise<{ jobs: JobSummary[]; next: string | undefined }> {
    const [start, horizon = this.#findHorizon(query)] = readCursor(query);
    const scan = this.journal.read(() => new JobScan(this.#queries, query, horizon));
    const jobs: JobSummary[] = [];
    for (let position = start; ; await new Promise<void>((resolve) => platform.nextTurn(resolve))) {
      const step = this.journal.read(() => this.#step(scan, position, query.limit - jobs.length));
      jobs.push(...step.jobs);
      if (step.position === undefined) return { jobs, next: undefined };
      position = step.position;
      if (step.isFull) return { jobs, next: toCursor(position, horizon, query) };
    }
  }

  #findHorizon({ state }: ListQuery): Horizon {
    return { ...this.journal.read(() => this.#ends.get(state ?? '')!), time: Date.now() };
  }

  #step(scan: JobScan, position: Position, room: number): Step {
    const { query, horizon } = scan;
    const { entries, end } = scan.stretchAfter(position);
    const jobs: JobSummary[] = [];
    let deadline: number | undefined;
    for (const entry of entries) {
      // From the first entry on, or a slow sort would be repeated for each.
      deadline ??= now() + MOST_MS;
      if (!isNewcomer(entry, horizon, query) && this.#isFound(entry, query)) {
        if (jobs.length === room) return { jobs, position, isFull: true };
        // The open query keeps other processes' changes out of sight, so the row is there.
        jobs.push(this.#summaryOf(entry, query));
      }
      position = entry;
      if (now() > deadline) return { jobs, position };
    }
    return { jobs, position: end };
  }

  #summaryOf(entry: Entry, { isBrief, mostData }: ListQuery): JobSummary {
    if (isBrief) return toBrief(entry);
    return mostData === undefined ? toSummary(this.#at.get(entry.row)!) : this.#cut.at(entry.row, mostData);
  }

  #isFound(entry: Entry, { search }: ListQuery): boolean {
    if (search === undefined) return true;
    const description = entry.description ?? this.#at.get(entry.row)!.description;
    return matchesSearch(search, fromStoredText(entry.id), readDescription(description).name);
  }
}

function toBrief({ id, state }: Entry): JobSummary {
  return { id: fromStoredText(id), state, run: 0, description: UNREADABLE, enqueuedAt: 0 };
}

function isNewcomer({ place, started_at }: Entry, { lastPlace, time }: Horizon, query: ListQuery): boolean {
  if (place > lastPlace) return true;
  if (isByAge(query)) return false;
  // Between attempts a job keeps its place, and is due later each time. A start in the future is of a wrong clock.
  return query.state === 'sleeping' && started_at !== null && started_at > time && started_at <= Date.now();
}

export function toSummary(row: FullRow): JobSummary {
  return {
    ...toInspection(row),
    id: fromStoredText(row.id),
    state: row.state,
    description: readDescription(row.description),
    enqueuedAt: row.enqueued_at,
    parentId: row.parent === null ? undefined : fromStoredText(row.parent),
    isCanceling: row.state === 'running' && row.stopping === 'cancel',
    dueAt: row.state === 'sleeping' && row.sort_key !== NEVER_DUE ? row.sort_key : undefined,
    startedAt: row.started_at ?? undefined,
    endedAt: hasEnded(row.state) ? row.sort_key : undefined,
  };
}
