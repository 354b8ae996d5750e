import type { JobRecord } from '../jobs/core/job-record.js';
import type { Backend } from '../queue/backend.js';
import { LocalRun } from '../queue/local-run.js';
import { restartReasonOf } from '../queue/queue-errors.js';
import { StandIn } from '../queue/stand-in.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';
import type { WatchedJob } from '../views/watched-jobs.js';
import { canRunAgain, runAgain } from '../views/watched-line.js';

/** Whether Retry is offered for a manager's job that has failed. */
export function canRetry(failed: WatchedJob): boolean {
  const { job } = failed as JobRecord;
  // A stand-in would only show the same result again, and a cluster begins the next attempt by itself.
  if (job instanceof StandIn || (job instanceof LocalRun && job.hasAttemptsLeft)) return false;
  return canRunAgain(failed) && !storedAttemptOf(failed as JobRecord)?.backend.isClosed;
}

/** Rejects with why it was not done. Only its queue can run a stored job again. */
export async function retryInManager(failed: WatchedJob, mayRestart = false): Promise<void> {
  const stored = storedAttemptOf(failed as JobRecord);
  if (stored && canRetry(failed)) return retryInQueue(stored.backend, stored.id, mayRestart);
  if (!canRetry(failed) || !runAgain(failed)) throw new Error('The job cannot be scheduled again');
}

/** Rejects with why it was not done. */
export async function retryInQueue(backend: Backend, id: string, mayRestart: boolean): Promise<void> {
  // The job may have changed while the user was asked, so a history is forgotten only if that is still the one way.
  const state = await backend.retry(id, false).catch((error: unknown) => {
    if (mayRestart && restartReasonOf(error) !== undefined) return backend.retry(id, true);
    throw error;
  });
  if (state === 'failed' || state === 'canceled') return;
  throw new Error(
    state === 'gone' ? 'The job is no longer stored' : `The job ${state === 'succeeded' ? 'has' : 'is'} ${state}`,
  );
}
