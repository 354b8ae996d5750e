import { OperationCanceledError, StatusError } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { JobRecord } from './job-record.js';
import { NEVER_RAN, type Outcome } from './outcome.js';

/** The promise that `submit` returned. */
export interface Submission {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export function settleSubmission(submission: Submission, record: JobRecord, outcome: Outcome): void {
  const { result, value, thrown } = outcome;
  if (!result.matches(Status.ERROR | Status.CANCEL)) return submission.resolve(value);
  const signal = record.rare?.signal;
  if (result.severity === Status.CANCEL && signal?.aborted) submission.reject(signal.reason);
  else if (thrown) submission.reject(thrown.error);
  else if (outcome === NEVER_RAN) submission.reject(new OperationCanceledError('The job was cancelled before it ran'));
  else submission.reject(new StatusError(result));
}
