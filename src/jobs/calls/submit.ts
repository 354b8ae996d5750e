import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { refuseCaller } from '../core/answer.js';
import type { Answer, JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { RUNNING } from '../values/job-state.js';
import { CallWatch } from '../waits/watch.js';
import { WatchedPromise } from '../waits/watched-promise.js';
import { scheduleJob } from './admission.js';

/** Schedules a new job, and gives a promise for its value. */
export function submit(record: JobRecord, delay: number, monitor: IProgressMonitor | undefined): Promise<unknown> {
  const submission = new Submission(record, monitor);
  // With neither, nothing could tell who awaits it.
  const canBeWatched = Scheduler.of(record).trackContext || monitor !== undefined;
  const promise = canBeWatched ? WatchedPromise.create(submission, keepResolve) : new NativePromise(keepResolve);
  submission.resolve = latestResolve;
  latestResolve = undefined;
  scheduleJob(record, delay, monitor);
  return promise;
}

let latestResolve: Answer['give'] | undefined;

/** One executor for all promises, which saves a closure for each. */
function keepResolve(resolve: Answer['give']): void {
  latestResolve = resolve;
}

/** One object does it all, since every submitted job has one. */
class Submission extends CallWatch implements Answer {
  /** Both are dropped at the end, so that a cached promise does not keep its job. */
  #record: JobRecord | undefined;
  resolve: Answer['give'] | undefined;

  constructor(record: JobRecord, monitor: IProgressMonitor | undefined) {
    super(Scheduler.of(record), monitor);
    this.#record = record;
    record.answer = this;
  }

  protected get scheduler(): Scheduler | undefined {
    return this.#record && Scheduler.of(this.#record);
  }

  give(answer: unknown): void {
    const { resolve } = this;
    this.close();
    this.#record = this.resolve = undefined;
    resolve?.(answer);
  }

  targets(): JobRecord[] {
    return [this.#record!];
  }

  /** A job that has started goes on. */
  refuse(error: DeadlockError): void {
    const record = this.#record;
    if (record === undefined) return;
    refuseCaller(record, error);
    if (record.state !== RUNNING && record.attempt === 1) record.host.cancel(record);
  }
}
