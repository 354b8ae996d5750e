import { ShutdownError } from '../jobs/values/errors.js';
import type { Outcome } from '../jobs/values/outcome.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import { Status } from '../progress/status.js';
import type { Sleep } from './history/history-storage.js';

/** `cancel` means that somebody wants the job to end. `interruption` means that only this process must let go of it. */
export type StopReason = 'cancel' | 'interruption';

/** `closing` starts no more jobs and lets the running ones finish. `shuttingDown` cancels them. */
export type WorkerState = 'serving' | 'closing' | 'shuttingDown';

/** All that is known of a run when it has ended. */
export interface EndedRun {
  readonly outcome: Outcome;
  /** Why the run was asked to stop, if it was. A timeout is not noted here, since the outcome shows it. */
  readonly stoppedFor: StopReason | undefined;
  readonly worker: WorkerState;
  /** The number of the run's attempt, from 1. */
  readonly attempt: number;
  readonly retry: Pick<RetryOptions, 'attempts' | 'keepRule'> | undefined;
  /** The wait before another attempt, which is partly random. */
  readonly delayAfter: (attempt: number) => number;
  /** No other attempt is wanted: the value cannot be stored, the input is wrong, or `retry.when` has said no. */
  readonly isHopeless: boolean;
  /** Set if the job is a workflow that has left its worker without ending. */
  readonly pause?: Pause | undefined;
}

export type Pause = Sleep | { readonly kind: 'handBack' };

/** What follows a run. Only `retry` uses up an attempt. */
export type NextStep =
  | { readonly kind: 'end'; readonly outcome: Outcome }
  | { readonly kind: 'retry'; readonly outcome: Outcome; readonly delay: number; readonly keepsRule: boolean }
  | Pause;

/** The one place that decides what follows a run. A back end only writes the answer down. */
export function afterRun(run: EndedRun): NextStep {
  const { outcome, attempt, retry } = run;
  if (run.pause && run.stoppedFor !== 'cancel') return run.pause;
  if (wasCutShort(run)) return { kind: 'handBack' };
  const mayRetry = run.stoppedFor === undefined && !run.isHopeless && attempt < (retry?.attempts ?? 1);
  if (outcome.result.severity !== Status.ERROR || !mayRetry) return { kind: 'end', outcome };
  return { kind: 'retry', outcome, delay: run.delayAfter(attempt), keepsRule: retry?.keepRule !== false };
}

function wasCutShort({ outcome: { result, thrown }, stoppedFor, worker }: EndedRun): boolean {
  // An interrupted run is repeated even after an OK, since an operation that returns early looks like one that is done.
  if (stoppedFor !== undefined) return stoppedFor === 'interruption';
  if (!result.matches(Status.ERROR | Status.CANCEL)) return false;
  // A worker that is closing refuses a wait for a job which can no longer start.
  return worker === 'shuttingDown' || (worker === 'closing' && thrown?.error instanceof ShutdownError);
}
