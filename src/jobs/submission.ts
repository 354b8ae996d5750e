import { OperationCanceledError, StatusError } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { JobRecord } from './job-record.js';
import { RUNNING } from './job-state.js';
import { NEVER_RAN, type Outcome } from './outcome.js';
import type { Awaitable } from './waits/watched-promise.js';

/**
 * The `resolve` of the promise that `submit` returned. Failures go through it too, as a thenable,
 * since keeping `reject` as well would add a tenth to the memory of a waiting job.
 */
export type Submission = (value: unknown) => void;

export function settleSubmission(submission: Submission, record: JobRecord, outcome: Outcome): void {
  const failed = outcome.result.matches(Status.ERROR | Status.CANCEL);
  submission(failed ? rejectedWith(errorFor(record, outcome)) : outcome.value);
}

export function awaitableSubmission(record: JobRecord): Awaitable {
  return {
    targets: () => [record],
    refuse(error) {
      record.submission?.(rejectedWith(error));
      // A job that has started goes on, and a failure of it then goes to `onError`.
      record.submission = undefined;
      if (record.state !== RUNNING && !record.rare?.retry?.hasRetried) record.scheduler.cancel(record);
    },
  };
}

function errorFor(record: JobRecord, outcome: Outcome): unknown {
  const { result, thrown } = outcome;
  const signal = record.signal;
  if (result.severity === Status.CANCEL && signal?.aborted) return signal.reason;
  if (thrown) return thrown.error;
  if (outcome === NEVER_RAN) return new OperationCanceledError('The job was cancelled while it waited');
  return new StatusError(result);
}

/** A thenable, since a real rejected promise would pass through the host's costly tracking of unhandled ones. */
function rejectedWith(error: unknown): unknown {
  return { then: (_resolve: unknown, reject: (error: unknown) => void) => reject(error) };
}
