import { fieldOf, messageOf, OperationCanceledError } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';

export const ASYNC_FINISH = new Status(Status.OK, 'The job ends when done() is called');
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

export function outcomeOfReturn(returned: unknown): Outcome {
  if (returned === undefined) return PLAIN_SUCCESS;
  return returned instanceof Status
    ? { result: returned, value: undefined, thrown: undefined }
    : { result: Status.OK_STATUS, value: returned, thrown: undefined };
}

export function outcomeOfThrow(error: unknown, monitor?: IProgressMonitor): Outcome {
  const canceled =
    // The name comes first because `instanceof` itself throws on a revoked proxy.
    (fieldOf(error, 'name') !== undefined && error instanceof OperationCanceledError) ||
    (monitor?.isCanceled() && (fieldOf(error, 'name') === 'AbortError' || error === monitor.signal.reason));
  const result = canceled ? Status.CANCEL_STATUS : Status.error(messageOf(error), error);
  return { result, value: undefined, thrown: { error } };
}
