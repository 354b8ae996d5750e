import type { ProgressRow } from '../snapshot.js';
import { factsOf, isUser, RUNNING, WAITING, type JobFacts, type WatchedJob } from '../watched-jobs.js';
import { GroupEntry, type Entry } from './entry.js';

/** Before a job has run for this long, its pace says little. */
const ESTIMATE_AFTER_MS = 500;

const OBSTACLES: Partial<Record<JobFacts['reason'], string>> = {
  suspended: 'jobs to be resumed',
  rule: 'other work to finish',
  groupLimit: 'a place in its group',
  keyLimit: 'its concurrency limit',
  rateLimit: 'its rate limit',
  noThread: 'a free thread',
  noWorker: 'a free worker',
};

interface RowContext extends Pick<ProgressRow, 'id' | 'lastError'> {
  readonly time: number;
  readonly hides: (job: WatchedJob) => boolean;
}

/** The row of an entry that is scheduled. It is the last row itself if nothing has changed. */
export function toRow(entry: Entry, { id, lastError, time, hides }: RowContext): ProgressRow {
  const group = entry instanceof GroupEntry ? entry : undefined;
  const job = group?.leader ?? (entry.subject as WatchedJob);
  const facts = factsOf(job);
  const progress = group ? group.subject.progress : facts.progress;
  const name = group?.name ?? job.name;
  const task = group ? job.name : (progress?.taskName ?? '');
  const fraction = progress?.fraction;
  const blockedBy = facts.blocker && !hides(facts.blocker) ? facts.blocker.name : undefined;
  const row: ProgressRow = {
    id,
    name,
    state: job.state === RUNNING ? 'running' : job.state === WAITING ? 'waiting' : 'sleeping',
    fraction,
    subTask: progress?.subTaskName || (task === name ? '' : task),
    timeLeft: job.state === RUNNING ? estimateTimeLeft(entry, fraction, time) : undefined,
    group: group ? name : facts.groupName,
    jobCount: group?.jobCount ?? 1,
    blockedBy,
    waitingFor: blockedBy ?? OBSTACLES[facts.blocker ? 'rule' : facts.reason],
    user: group?.user ?? isUser(job),
    canceling: group ? group.subject.isCanceled() : facts.canceling,
    lastError,
  };
  return entry.row && isShallowlyEqual(entry.row, row) ? entry.row : row;
}

function estimateTimeLeft(entry: Entry, fraction: number | undefined, time: number): number | undefined {
  const { row, startedAt, startFraction } = entry;
  if (row && row.fraction === fraction) return row.timeLeft;
  const elapsed = time - (startedAt ?? time);
  if (fraction === undefined || fraction <= startFraction || elapsed < ESTIMATE_AFTER_MS) return undefined;
  return Math.round((elapsed * (1 - fraction)) / (fraction - startFraction));
}

export function isShallowlyEqual<Shape extends object>(a: Shape, b: Shape): boolean {
  const keys = Object.keys(a) as (keyof Shape)[];
  return keys.length === Object.keys(b).length && keys.every((key) => a[key] === b[key]);
}
