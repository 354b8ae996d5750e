import type { Job } from '../../jobs/api/job.js';
import { NONE } from '../../jobs/values/job-state.js';
import { Status } from '../../progress/status.js';
import type { ProgressResult } from '../snapshot.js';

/** How a `<job-dialog>` closed: the job ended (perhaps in failure), it was cancelled, or it may still be going on. */
export type JobDialogOutcome = 'done' | 'canceled' | 'background';

/** @internal */
export function outcomeOfJob(job: Job): JobDialogOutcome {
  if (job.getState() !== NONE) return 'background';
  return job.getResult()?.severity === Status.CANCEL ? 'canceled' : 'done';
}

/** @internal */
export function outcomeOf({ severity }: ProgressResult): JobDialogOutcome {
  return severity === 'cancel' ? 'canceled' : 'done';
}
