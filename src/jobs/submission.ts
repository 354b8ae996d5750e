import { OperationCanceledError, StatusError } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { DeadlockError } from './errors.js';
import type { JobRecord } from './job-record.js';
import { RUNNING } from './job-state.js';
import { NEVER_RAN, type Outcome } from './outcome.js';
import type { Awaitable } from './waits/watched-promise.js';

/** The promise that `submit` returned. */
export class Submission implements Awaitable {
  constructor(
    private readonly record: JobRecord,
    private readonly resolve: (value: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  settle(outcome: Outcome): void {
    const { result, value, thrown } = outcome;
    if (!result.matches(Status.ERROR | Status.CANCEL)) return this.resolve(value);
    const signal = this.record.rare?.signal;
    if (result.severity === Status.CANCEL && signal?.aborted) this.reject(signal.reason);
    else if (thrown) this.reject(thrown.error);
    else if (outcome === NEVER_RAN) this.reject(new OperationCanceledError('The job was cancelled while it waited'));
    else this.reject(new StatusError(result));
  }

  targets(): JobRecord[] {
    return [this.record];
  }

  /** A job that has started goes on, and a failure of it then goes to `onError`. */
  refuse(error: DeadlockError): void {
    const { record } = this;
    record.submission = undefined;
    this.reject(error);
    if (record.state !== RUNNING && !record.rare?.retry?.hasRetried) record.scheduler.cancel(record);
  }
}
