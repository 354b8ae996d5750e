import { invalidState, quote } from '../host/arguments.js';
import { ShutdownError } from '../jobs/values/errors.js';
import { codedError } from '../operations/coded-error.js';
import type { Backend } from './backend.js';

export function closedError(noun: Backend['noun']): ShutdownError {
  return new ShutdownError(`The ${noun} has been closed`);
}

export function removedError(id: string, noun: Backend['noun']): Error {
  const place = noun === 'cluster' ? 'Redis' : 'the store';
  const message = `Job ${quote(id)} is no longer in ${place}. It was removed, or its retention has passed`;
  return codedError('ERR_JOB_REMOVED', message);
}

export function overlapError(id: string, otherRun: string): Error {
  const reason = `the runs of a schedule never overlap, and ${quote(otherRun)} has not ended`;
  return invalidState(`Job ${quote(id)} cannot be retried now, as ${reason}. Wait for that one, or cancel it`);
}

export function crashedError(id: string, crashes: number): Error {
  const times = crashes === 1 ? 'once' : `${crashes} times`;
  const message = `Job ${quote(id)} is given up, as its process died or froze ${times} while it ran, which is maxCrashes`;
  return codedError('ERR_JOB_CRASHED', message);
}

export function unknownOperation(id: string, operation: string): Error {
  const message = `Job ${quote(id)} is for the operation ${quote(operation)}, which this worker does not have. It is kept for one that has it in its "operations".`;
  return codedError('ERR_UNKNOWN_OPERATION', message);
}
