import type { ProgressRow } from '../snapshot.js';
import {
  attemptFailureOf,
  factsOf,
  RUNNING,
  SLEEPING,
  sleepLeftOf,
  WAITING,
  type JobFacts,
  type WatchedJob,
} from '../watched-jobs.js';
import { GroupEntry, type Entry } from './entry.js';

/** Before a job has run for this long, its pace says little. */
const ESTIMATE_AFTER_MS = 500;
/** A job has stalled once it is this late for its end, or has been silent for this long and for three of its steps. */
const OVERDUE_MS = 1000;
const SILENCE_MS = 10_000;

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
  const failure = attemptFailureOf(job);
  const sleepLeft = failure && job.state === SLEEPING ? sleepLeftOf(job) : undefined;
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
    user: entry.user,
    canceling: group ? group.subject.isCanceled() : facts.canceling,
    lastError,
    attemptError: failure?.message,
    retryIn: sleepLeft && sleepLeft < Infinity ? Math.ceil(sleepLeft / 1000) * 1000 : undefined,
  };
  return entry.row && isShallowlyEqual(entry.row, row) ? entry.row : row;
}

/** When the row of an entry changes by the mere passing of time. */
export function nextChangeOf({ row, estimate }: Entry, time: number): number {
  if (row?.retryIn) return time + 1000;
  return row?.timeLeft && estimate ? estimate.expiresAt : Infinity;
}

function estimateTimeLeft(entry: Entry, fraction: number | undefined, time: number): number | undefined {
  const { row, startedAt, startFraction, estimate } = entry;
  if (row && row.fraction === fraction) return estimate && time < estimate.expiresAt ? row.timeLeft : undefined;
  const elapsed = time - (startedAt ?? time);
  if (fraction === undefined || fraction <= startFraction || elapsed < ESTIMATE_AFTER_MS) return undefined;
  const timeLeft = Math.round((elapsed * (1 - fraction)) / (fraction - startFraction));
  const step = Math.min(elapsed, time - (estimate?.madeAt ?? -Infinity));
  const patience = Math.min(timeLeft + OVERDUE_MS, Math.max(SILENCE_MS, 3 * step));
  entry.estimate = { madeAt: time, expiresAt: time + patience };
  return timeLeft;
}

export function isShallowlyEqual<Shape extends object>(a: Shape, b: Shape): boolean {
  const keys = Object.keys(a) as (keyof Shape)[];
  return keys.length === Object.keys(b).length && keys.every((key) => a[key] === b[key]);
}
