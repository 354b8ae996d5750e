import { OperationCanceledError, StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../values/outcome.js';
import type { JobRecord } from './job-record.js';

/** What the promise of `submit` is resolved with. */
export function answerFor(outcome: Outcome): unknown {
  return outcome.result.matches(Status.ERROR | Status.CANCEL)
    ? new Rejection(errorFor(outcome), outcome)
    : outcome.value;
}

/** Rejects the promise of `submit` ahead of the job's end. A failure of the job then goes to `onError`. */
export function refuseCaller(record: JobRecord, error: unknown, outcome?: Outcome): void {
  record.answer?.give(new Rejection(error, outcome));
  record.answer = undefined;
}

export function errorFor(outcome: Outcome): unknown {
  if (outcome.thrown) return outcome.thrown.error;
  if (outcome === NEVER_RAN) return new OperationCanceledError('The job was cancelled while it waited');
  return new StatusError(outcome.result);
}

/**
 * Rejects a promise through its `resolve`, since keeping `reject` as well would add a tenth to the memory of a waiting
 * job. A real rejected promise would pass through the host's costly tracking of unhandled ones.
 */
export class Rejection {
  constructor(
    readonly error: unknown,
    /** Tells a failure from a cancel, which the error alone does not: a signal's reason can be anything. */
    readonly outcome: Outcome = outcomeOfThrow(error),
  ) {}

  then(_resolve: unknown, reject: (error: unknown) => void): void {
    reject(this.error);
  }
}
