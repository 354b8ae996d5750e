// The lists that go by the indexes: those with a family, a search or an order.
import type { JobSummary } from '../../queue/backend.js';
import { badCursor, matchesSearch, type ListQuery } from '../../queue/listing.js';
import { mostBytesFor } from './cut-json.js';
import { catchUp } from './index-catch-up.js';
import { indexCanceled, toSummary, type Page } from './job-lists.js';
import { fromStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { Cursor, FindRequest, FoundJob, ListedJob } from './scripts.js';

/**
 * `adds` is BullMQ's count at the first page. Later pages skip jobs added since, whatever their producer's clock says.
 */
interface Start extends Cursor {
  readonly adds: number;
}

export function needsIndex({ family, search, order }: ListQuery): boolean {
  return (family ?? search ?? order) !== undefined;
}

export async function findJobs(link: RedisLink, query: ListQuery): Promise<Page> {
  const { state, search, limit, after, order = 'newest' } = query;
  const { adds, ...start }: Start = after === undefined ? { adds: await catchUp(link) } : readStart(after, order);
  if (state === 'canceled' && after === undefined) await indexCanceled(link);
  const filter = {
    adds,
    state,
    operation: JSON.stringify(query.operation),
    family: JSON.stringify(query.family),
    withNames: search !== undefined,
    isBackwards: order === 'newest',
  };

  // One more than fit on the page, to tell whether there is another.
  const found: { job: JobSummary; place: FoundJob }[] = [];
  let candidates: FoundJob[] = [];
  let cursor: Cursor | undefined = start;
  while (found.length <= limit && (cursor || candidates.length > 0)) {
    const wanted = limit + 1 - found.length;
    if (candidates.length === 0) {
      const request: FindRequest = { ...filter, ...cursor, limit: wanted };
      const [jobs, score, id] = await link.call(describe, ({ scripts }) => scripts.find.run(request));
      cursor = id === undefined ? undefined : { score, id };
      candidates = jobs.filter((job) => search === undefined || mayMatch(search, job));
      continue;
    }
    const ids = candidates.slice(0, wanted).map(([id]) => id);
    const rows = await readJobs(link, ids, describe, mostBytesFor(query));
    for (const [index, place] of candidates.splice(0, rows.length).entries()) {
      const row = rows[index];
      const job = row && toSummary(row, query.mostData);
      if (job && fits(query, job)) found.push({ job, place });
    }
  }
  const last = found.length > limit ? found[limit - 1]?.place : undefined;
  return { jobs: found.slice(0, limit).map(({ job }) => job), next: last && `${order} ${adds} ${last[1]} ${last[0]}` };
}

/** Reads as many of these jobs as one script should, and at least one. A job that is gone gives undefined. */
export async function readJobs(
  link: RedisLink,
  storedIds: readonly string[],
  what = describe,
  mostBytes?: number,
): Promise<(ListedJob | undefined)[]> {
  const rows = await link.call(what, ({ scripts }) => scripts.readJobs.run({ ids: storedIds, mostBytes }));
  return rows.map((row) => row || undefined);
}

function mayMatch(search: string, [storedId, , name = '""']: FoundJob): boolean {
  return matchesSearch(search, fromStoredId(storedId), JSON.parse(name) as string);
}

/** The job may have changed since the index was read. */
function fits({ state, operation, family, search }: ListQuery, job: JobSummary): boolean {
  const { description } = job;
  return (
    (state === undefined || job.state === state) &&
    (operation === undefined || description.operation === operation) &&
    (family === undefined || description.families?.includes(family) === true) &&
    (search === undefined || matchesSearch(search, job.id, description.name))
  );
}

function readStart(after: string, order: string): Start {
  const [, itsOrder, adds, score, id] = /^(\w+) (\d+) (\d+(?:\.\d+)?(?:e\+\d+)?) (.+)$/s.exec(after) ?? [];
  if (itsOrder !== order) throw badCursor(after);
  return { adds: Number(adds), score, id };
}

function describe(): string {
  return 'Listing the jobs';
}
