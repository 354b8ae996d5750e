import type { ProgressResult } from '../snapshot.js';

/** How a `<job-dialog>` closed: the job ended (perhaps in failure), it was cancelled, or it may still be going on. */
export type JobDialogOutcome = 'done' | 'canceled' | 'background';

/** @internal */
export function outcomeOf({ severity }: ProgressResult): JobDialogOutcome {
  return severity === 'cancel' ? 'canceled' : 'done';
}
