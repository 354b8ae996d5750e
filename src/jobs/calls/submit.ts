import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { refuseCaller } from '../core/answer.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { RUNNING } from '../values/job-state.js';
import type { Awaitable } from '../waits/interest.js';
import { watchedPromise } from '../waits/watched-promise.js';
import { scheduleJob } from './admission.js';

/** Schedules a new job, and gives a promise for its value. */
export function submit(record: JobRecord, delay: number, monitor: IProgressMonitor | undefined): Promise<unknown> {
  return watchedPromise(Scheduler.of(record), monitor, (resolve) => {
    record.answer = resolve;
    scheduleJob(record, delay, monitor);
    return new Submission(record);
  });
}

class Submission implements Awaitable {
  constructor(private readonly record: JobRecord) {}

  targets(): JobRecord[] {
    return [this.record];
  }

  /** A job that has started goes on. */
  refuse(error: DeadlockError): void {
    const { record } = this;
    refuseCaller(record, error);
    if (record.state !== RUNNING && record.attempt === 1) record.host.cancel(record);
  }
}
