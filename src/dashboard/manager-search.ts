import { platform } from '#platform';
import { now } from '../host/clock.js';
import { foldCase, matchesSearch } from '../queue/listing.js';
import type { WatchedJob } from '../views/watched-jobs.js';
import type { Filter } from './frame.js';
import type { JobIds } from './job-ids.js';
import { isInFamily, storedIdOf } from './manager-jobs.js';

/** For how long a search goes on before the application gets a turn. */
const MOST_MS = 5;
const JOBS_BETWEEN_LOOKS_AT_THE_CLOCK = 256;

/** The first `most` of a manager's jobs that match the filter's text and family. */
export async function searchJobs(
  jobs: readonly WatchedJob[],
  { search, family }: Filter,
  ids: JobIds,
  most: number,
): Promise<WatchedJob[]> {
  const text = foldCase(search);
  const matches = (job: WatchedJob): boolean =>
    (!family || isInFamily(job, family)) &&
    (!search || ids.knownIdOf(job) === search || matchesSearch(text, storedIdOf(job) ?? '', job.name));
  const found: WatchedJob[] = [];
  let deadline = now() + MOST_MS;
  for (const [index, job] of jobs.entries()) {
    if (matches(job) && found.push(job) >= most) break;
    if (index % JOBS_BETWEEN_LOOKS_AT_THE_CLOCK !== 0 || now() < deadline) continue;
    await new Promise<void>((resolve) => platform.nextTurn(resolve));
    deadline = now() + MOST_MS;
  }
  return found;
}
