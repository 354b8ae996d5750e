import { ASYNC_FINISH_MESSAGE, isCancelError, statusMarkOf, type StatusMark } from '../../progress/copy-mark.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { isStatus, Status } from '../../progress/status.js';

class AsyncFinish extends Status {
  override get umbraJobsStatus(): StatusMark {
    return 'asyncFinish';
  }
}

export const ASYNC_FINISH: Status = new AsyncFinish(Status.OK, ASYNC_FINISH_MESSAGE);
Object.freeze(ASYNC_FINISH);

/** How a run ended. */
export interface Outcome {
  readonly result: Status;
  readonly value: unknown;
  /** Present if the run ended with a throw. It is a box because `undefined` can be thrown too. */
  readonly thrown: { readonly error: unknown } | undefined;
}

/** The outcome of a job that never got to run. */
export const NEVER_RAN: Outcome = { result: Status.CANCEL_STATUS, value: undefined, thrown: undefined };

const PLAIN_SUCCESS: Outcome = { result: Status.OK_STATUS, value: undefined, thrown: undefined };

/** Swaps the constants of another copy of the package for ours, since they are compared by identity. */
export function adoptStatus(status: Status): Status {
  const mark = statusMarkOf(status);
  if (mark === 'ok') return Status.OK_STATUS;
  if (mark === 'cancel') return Status.CANCEL_STATUS;
  return mark === 'asyncFinish' ? ASYNC_FINISH : status;
}

export function outcomeOfReturn(returned: unknown): Outcome {
  if (returned === undefined) return PLAIN_SUCCESS;
  return isStatus(returned)
    ? { result: adoptStatus(returned), value: undefined, thrown: undefined }
    : { result: Status.OK_STATUS, value: returned, thrown: undefined };
}

export function outcomeOfThrow(error: unknown, monitor?: IProgressMonitor): Outcome {
  const canceled =
    isCancelError(error) ||
    (monitor?.isCanceled() && (fieldOf(error, 'name') === 'AbortError' || error === monitor.signal.reason));
  const result = canceled ? Status.CANCEL_STATUS : Status.error(messageOf(error), error);
  return { result, value: undefined, thrown: { error } };
}
