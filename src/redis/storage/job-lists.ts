import type { JobSummary } from '../../queue/backend.js';
import { cutData } from '../../queue/cut-data.js';
import { badCursor, STORED_STATES, type ListQuery, type StoredState } from '../../queue/listing.js';
import { mostBytesFor, readCutValue, readListedData } from './cut-json.js';
import { catchUp } from './index-catch-up.js';
import { fromStoredId } from './key-names.js';
import { cursorAfterFirstPage, cursorAt, readCursor, type ListCursor, type Position } from './list-cursor.js';
import { keepSnapshot } from './list-snapshot.js';
import type { RedisLink } from './redis-link.js';
import type { Cursor, ListedJob, ListRequest } from './scripts.js';
import { isReadable, PARKING_MS, readInspection } from './job-data.js';

/** The most steps that one call spends on the cancelled jobs that workers of the first release have left unlisted. */
const INDEX_STEPS = 50;
/** The steps that a list takes before it goes by the count, which lags behind when a dashboard removes jobs. */
const SURE_STEPS = 5;

/**
 * How long a snapshot is kept after a page is read, and after its last page, which a dashboard reads again and again.
 */
const SNAPSHOT_MS = 3_600_000;
const FINISHED_SNAPSHOT_MS = 10_000;

/**
 * Where a glance reads a stretch of BullMQ's delayed jobs, in milliseconds from now, after the stretch at their start.
 * It finds the jobs that have been blocked for long, those blocked in the last day, and the sleepers behind them all.
 */
const DAY_MS = 86_400_000;
const GLANCE_AT = [DAY_MS, PARKING_MS - DAY_MS, PARKING_MS + 60_000];
/** BullMQ's score for a delayed job is its due time multiplied by this. */
const TICKS_PER_MS = 4096;

interface Source extends Pick<ListRequest, 'key' | 'isList' | 'isBackwards' | 'states' | 'except'> {
  readonly index: number;
}

export interface Page {
  readonly jobs: JobSummary[];
  readonly next: string | undefined;
}

/** The keys that hold jobs, in the order of a list, with the states that their jobs can have. */
const SOURCES: readonly Source[] = (
  [
    { key: 'jobs:active', isList: true, states: { running: true, waiting: true } },
    { key: 'jobs:wait', isList: true, states: { waiting: true } },
    { key: 'jobs:paused', isList: true, states: { waiting: true } },
    { key: 'jobs:prioritized', states: { waiting: true } },
    { key: 'jobs:delayed', states: { waiting: true, sleeping: true } },
    { key: 'jobs:failed', isBackwards: true, states: { failed: true } },
    { key: 'canceled', isBackwards: true, states: { canceled: true } },
    { key: 'jobs:completed', isBackwards: true, states: { succeeded: true } },
  ] as const
).map((source, index) => ({ ...source, index, except: [] }));

const ANY_STATE = Object.fromEntries(STORED_STATES.map((state) => [state, true] as const));

export async function countJobs(link: RedisLink): Promise<Record<StoredState, number>> {
  await indexCanceled(link);
  const [waiting, sleeping, running, succeeded, failed, canceled] = await link.call(describe, ({ scripts }) =>
    scripts.stats.run(0),
  );
  return { waiting, sleeping, running, succeeded, failed, canceled };
}

/**
 * Jobs that have ended stay where they are, newest first, so a position is enough to go on from. Other jobs move
 * between keys while they stay in their state: cancel the first in a line, and the second goes from `delayed` to
 * `prioritized`. So the later pages of those come from a snapshot of the ids.
 */
export async function listJobs(link: RedisLink, query: ListQuery): Promise<Page> {
  const { state, after } = query;
  const sources = state
    ? SOURCES.filter(({ states }) => states[state]).map((source) => ({ ...source, states: { [state]: true } }))
    : SOURCES;
  const start = after === undefined ? undefined : readCursor(after);
  if (after !== undefined && !sources.some(({ index }) => index === start?.source)) throw badCursor(after);
  if (state === undefined || state === 'canceled') await indexCanceled(link);
  if (query.operation !== undefined && after === undefined) await catchUp(link);

  if (sources.every(({ isBackwards }) => isBackwards)) {
    const page = new PageReader(link, query);
    await page.read(sources, start);
    return page.finish((last) => cursorAt(last));
  }
  if (query.isGlance) return glance(link, query, sources);
  return start ? readFromSnapshot(link, query, sources, start) : readFirstPage(link, query, sources);
}

async function readFirstPage(link: RedisLink, query: ListQuery, sources: readonly Source[]): Promise<Page> {
  const page = new PageReader(link, query);
  // Blocked jobs are among the sleeping ones, and there is no need to read a long line of them once all are found.
  const total = query.state === 'sleeping' ? (await countJobs(link)).sleeping : Infinity;
  await page.read(sources, undefined, (step) => step < SURE_STEPS || page.size < total);
  if (sources.length > 1) {
    // A job may have moved to a key that had been read, so an only page looks again, in the direction that jobs move.
    await page.read(sources.filter(({ isBackwards }) => !isBackwards).reverse());
    const ended = sources.filter(({ isBackwards }) => isBackwards);
    await page.read(ended, undefined, (step) => step === 0);
  }
  return page.finish((_, ids) => cursorAfterFirstPage(sources[0]!.index, ids));
}

/** Blocked and sleeping jobs share one key, so a whole list of the one kind may have to read all of the other. */
async function glance(link: RedisLink, query: ListQuery, sources: readonly Source[]): Promise<Page> {
  const page = new PageReader(link, query);
  for (const source of sources) {
    if (source.key !== 'jobs:delayed') {
      await page.read([source], undefined, (step) => step < SURE_STEPS);
      continue;
    }
    let cursor = await page.readStretch(source, {});
    // The jobs that a key's limit holds back are in a set of their own too.
    if (cursor && source.states.waiting) await page.readStretch({ ...source, key: 'limits:held' }, {});
    for (const ms of GLANCE_AT) {
      if (cursor === undefined) break;
      const score = (Date.now() + ms) * TICKS_PER_MS;
      cursor = await page.readStretch(source, Number(cursor.score) < score ? { score: String(score), id: '' } : cursor);
    }
  }
  return { jobs: page.finish(() => '').jobs, next: undefined };
}

/** If the snapshot has expired, the list goes on from the same position in a new one. */
async function readFromSnapshot(
  link: RedisLink,
  query: ListQuery,
  sources: readonly Source[],
  start: ListCursor,
): Promise<Page> {
  const metKey = `snapshot:${start.snapshot}`;
  // Jobs that have succeeded are the most, and never move again.
  const uncopied = sources.filter(({ states }) => states.succeeded);
  const copied = sources
    .filter(({ states }) => !states.succeeded)
    .map((source) => ({ ...source, copy: `${metKey}:${source.index}` }));
  const states = query.state ? { [query.state]: true } : ANY_STATE;
  const keep = (lifetime: number, met?: readonly string[]): Promise<void> =>
    keepSnapshot(link, { sources: copied, metKey, lifetime, ...(met && { met }) }, states);
  const copies = copied.map(({ copy, ...source }) => ({
    ...source,
    key: copy,
    isList: false,
    states,
  }));
  const inOrder = [...copies, ...uncopied].map((source, count) => ({
    ...source,
    except: [metKey, ...copies.slice(0, count).map(({ key }) => key)],
  }));

  await keep(SNAPSHOT_MS, start.met);
  const page = new PageReader(link, query);
  await page.read(inOrder, start);
  if (!page.isFull) await keep(FINISHED_SNAPSHOT_MS);
  return page.finish((last) => cursorAt(last, start.snapshot));
}

/** Gathers one job more than fit on a page, to tell whether there is another. */
class PageReader {
  /** The jobs by id, since a job that moves during the call can be met twice. */
  readonly #found = new Map<string, { job: ListedJob; position: Position }>();

  constructor(
    private readonly link: RedisLink,
    private readonly query: ListQuery,
  ) {}

  get size(): number {
    return this.#found.size;
  }

  get isFull(): boolean {
    return this.size > this.query.limit;
  }

  async read(sources: readonly Source[], start?: Position, goesOn = (_step: number) => true): Promise<void> {
    for (const source of sources) {
      const { index } = source;
      if (start && index < start.source) continue;
      let cursor: Cursor | undefined = index === start?.source ? { score: start.score, id: start.id } : {};
      for (let step = 0; cursor && !this.isFull && goesOn(step); step++)
        cursor = await this.readStretch(source, cursor);
    }
  }

  /** Gives where to go on, unless the source has ended or the page was full. */
  async readStretch({ index, ...source }: Source, cursor: Cursor): Promise<Cursor | undefined> {
    if (this.isFull) return undefined;
    const { query } = this;
    const operation = JSON.stringify(query.operation);
    const request: ListRequest = {
      ...source,
      ...cursor,
      operation,
      limit: query.limit + 1,
      mostBytes: mostBytesFor(query),
    };
    const [jobs, score, id] = await this.link.call(describe, ({ scripts }) => scripts.list.run(request));
    for (const job of jobs) this.#found.set(job[0], { job, position: { source: index, score: job[1], id: job[0] } });
    return id === undefined ? undefined : { score, id };
  }

  finish(toNext: (last: Position, ids: string[]) => string): Page {
    const page = [...this.#found.values()].slice(0, this.query.limit);
    const ids = page.map(({ job: [id] }) => id);
    return {
      jobs: page.map(({ job }) => toSummary(job, this.query.mostData)),
      next: this.isFull ? toNext(page.at(-1)!.position, ids) : undefined,
    };
  }
}

function describe(): string {
  return 'Listing the jobs';
}

export async function indexCanceled(link: RedisLink): Promise<void> {
  for (let step = 0; step < INDEX_STEPS; step++) {
    if (!(await link.call(describe, ({ scripts }) => scripts.indexCanceled.run({ addsUnlisted: true })))) return;
  }
}

export function toSummary([storedId, , state, dueAt, data, ...fields]: ListedJob, mostData?: number): JobSummary {
  const [enqueuedAt, startedAt, endedAt, run] = fields.map((field) => (field ? Number(field) : undefined));
  const [progress, returned, failure, parent, canceling] = fields.slice(4);
  const id = fromStoredId(storedId);
  const job = readListedData(data);
  const description = isReadable(job) ? job : { operation: '', name: id, priority: 0 };
  const cutValue = readCutValue(returned);
  const ending = endedAt === undefined ? undefined : cutValue ? '{}' : (returned ?? failure);
  const inspection = readInspection([ending ? 'finished' : 'waiting', run ?? 0, progress ?? '', 0, ending ?? '']);
  // A job that was only put aside has been delivered too.
  const hasRun = state !== 'waiting' && (state !== 'sleeping' || failure);
  const times = { enqueuedAt: enqueuedAt ?? 0, dueAt: dueAt || undefined, startedAt: hasRun ? startedAt : undefined };
  const summary = {
    ...inspection,
    ...(cutValue && inspection.outcome && { outcome: { value: cutValue } }),
    id,
    state,
    description,
    ...times,
    endedAt,
    parentId: parent ? fromStoredId(parent) : undefined,
    isCanceling: Boolean(canceling),
  };
  return mostData === undefined ? summary : cutData(summary, mostData);
}
