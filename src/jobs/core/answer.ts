import { OperationCanceledError, StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { NEVER_RAN, type Outcome } from '../values/outcome.js';
import type { JobRecord } from './job-record.js';

/** What the promise of `submit` is resolved with. */
export function answerFor(outcome: Outcome): unknown {
  return outcome.result.matches(Status.ERROR | Status.CANCEL) ? rejectedWith(errorFor(outcome)) : outcome.value;
}

/** Rejects the promise of `submit` ahead of the job's end. A failure of the job then goes to `onError`. */
export function refuseCaller(record: JobRecord, error: unknown): void {
  record.answer?.give(rejectedWith(error));
  record.answer = undefined;
}

function errorFor(outcome: Outcome): unknown {
  if (outcome.thrown) return outcome.thrown.error;
  if (outcome === NEVER_RAN) return new OperationCanceledError('The job was cancelled while it waited');
  return new StatusError(outcome.result);
}

/**
 * Rejects a promise through its `resolve`, since keeping `reject` as well would add a tenth to the memory of a waiting
 * job. A real rejected promise would pass through the host's costly tracking of unhandled ones.
 */
function rejectedWith(error: unknown): unknown {
  return { then: (_resolve: unknown, reject: (error: unknown) => void) => reject(error) };
}
