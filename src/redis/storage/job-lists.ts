import type { JobSummary } from '../../queue/backend.js';
import { badCursor, type ListQuery, type StoredState } from '../../queue/listing.js';
import { fromStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { Cursor, ListedJob, ListRequest } from './scripts.js';
import { isReadable, readInspection, type JobData } from './job-data.js';

/** The most steps that one call spends on the cancelled jobs that workers of the first release have left unlisted. */
const INDEX_STEPS = 50;
/** The steps that a list takes before it goes by the count, which lags behind when a dashboard removes jobs. */
const SURE_STEPS = 5;

/** The keys that hold jobs, in the order of a list, with the states that their jobs can have. */
const SOURCES: readonly Pick<ListRequest, 'key' | 'isList' | 'isBackwards' | 'states'>[] = [
  { key: 'jobs:active', isList: true, states: { running: true, waiting: true } },
  { key: 'jobs:wait', isList: true, states: { waiting: true } },
  { key: 'jobs:paused', isList: true, states: { waiting: true } },
  { key: 'jobs:prioritized', states: { waiting: true } },
  { key: 'jobs:delayed', states: { waiting: true, sleeping: true } },
  { key: 'jobs:failed', isBackwards: true, states: { failed: true } },
  { key: 'canceled', isBackwards: true, states: { canceled: true } },
  { key: 'jobs:completed', isBackwards: true, states: { succeeded: true } },
];

export async function countJobs(link: RedisLink): Promise<Record<StoredState, number>> {
  await indexCanceled(link);
  const [waiting, sleeping, running, succeeded, failed, canceled] = await link.call(describe, ({ scripts }) =>
    scripts.stats.run(0),
  );
  return { waiting, sleeping, running, succeeded, failed, canceled };
}

export async function listJobs(
  link: RedisLink,
  { state, operation, limit, after }: ListQuery,
): Promise<{ jobs: JobSummary[]; next: string | undefined }> {
  const start = after === undefined ? { source: 0 } : readCursor(after, state);
  if (state === undefined || state === 'canceled') await indexCanceled(link);
  // Blocked jobs are among the sleeping ones, and there is no need to read a long line of them once all are found.
  const total = state === 'sleeping' && after === undefined ? (await countJobs(link)).sleeping : Infinity;
  // One more than fit, to tell whether there is another page.
  const wanted = limit + 1;
  const found: { job: JobSummary; cursor: string }[] = [];

  for (const [index, source] of SOURCES.entries()) {
    if (index < start.source || (state && !source.states[state])) continue;
    const states = state ? { [state]: true } : source.states;
    let cursor: Cursor | undefined = index === start.source ? start : {};
    for (let step = 0; cursor && found.length < wanted && (step < SURE_STEPS || found.length < total); step++) {
      const request: ListRequest = { ...source, ...cursor, states, operation, limit: wanted - found.length };
      const [jobs, score, id] = await link.call(describe, ({ scripts }) => scripts.list.run(request));
      found.push(...jobs.map((job) => ({ job: toSummary(job), cursor: `${index} ${job[1]} ${job[0]}` })));
      cursor = id === undefined ? undefined : { score, id };
    }
  }
  const page = found.slice(0, limit);
  // A job that moves on during the call can be met twice.
  const jobs = [...new Map(page.map(({ job }) => [job.id, job])).values()];
  return { jobs, next: found.length > limit ? page.at(-1)!.cursor : undefined };
}

function describe(): string {
  return 'Listing the jobs';
}

async function indexCanceled(link: RedisLink): Promise<void> {
  for (let step = 0; step < INDEX_STEPS; step++) {
    if (!(await link.call(describe, ({ scripts }) => scripts.indexCanceled.run({ addsUnlisted: true })))) return;
  }
}

function readCursor(after: string, state: StoredState | undefined): Cursor & { source: number } {
  const [, source, score, id] = /^([0-7]) (\d+(?:\.\d+)?(?:e\+\d+)?) (.+)$/s.exec(after) ?? [];
  if (id === undefined || (state && !SOURCES[Number(source)]!.states[state])) throw badCursor(after);
  return { source: Number(source), score, id };
}

function toSummary([storedId, , state, dueAt, data, ...fields]: ListedJob): JobSummary {
  const [enqueuedAt, startedAt, endedAt, run] = fields.map((field) => (field ? Number(field) : undefined));
  const [progress, returned, failure] = fields.slice(4);
  const id = fromStoredId(storedId);
  const job = JSON.parse(data) as JobData;
  const description = isReadable(job) ? job : { operation: '', name: id, priority: 0 };
  const ending = endedAt === undefined ? undefined : (returned ?? failure);
  const inspection = readInspection([ending ? 'finished' : 'waiting', run ?? 0, progress ?? '', 0, ending ?? '']);
  // A job that was only put aside has been delivered too.
  const hasRun = state !== 'waiting' && (state !== 'sleeping' || failure);
  const times = { enqueuedAt: enqueuedAt ?? 0, dueAt: dueAt || undefined, startedAt: hasRun ? startedAt : undefined };
  return { ...inspection, id, state, description, ...times, endedAt };
}
