import { Given } from '../../host/given.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Answer, JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { findActor } from '../waits/caller.js';
import { JobWatch } from '../waits/job-watch.js';
import { WatchedPromise } from '../waits/watched-promise.js';
import { scheduleJob } from './admission.js';

/** Schedules a new job, and gives a promise for its value. */
export function submit(record: JobRecord, delay: number, monitor: IProgressMonitor | undefined): Promise<unknown> {
  const scheduler = Scheduler.of(record);
  const maker = findActor(scheduler, monitor);
  // With neither, nothing could tell who awaits it.
  const promise =
    scheduler.trackContext || monitor !== undefined
      ? WatchedPromise.answering(record, maker && new JobWatch(record, maker, monitor))
      : PlainPromise.answering(record);
  scheduleJob(record, delay, monitor);
  return promise;
}

/** The promise of a call that has made no job. */
export function refusedCall(error: unknown): Promise<never> {
  return PlainPromise.mark(NativePromise.reject(error), undefined);
}

/** Whether `value` is a promise from the library, which stands for a job as long as `submittedJobOf` gives one. */
export function isJobPromise(value: unknown): value is Promise<unknown> {
  return value instanceof WatchedPromise || PlainPromise.isMarked(value);
}

/** The job that has yet to answer the call. With `replace`, that can change. */
export function submittedJobOf(promise: Promise<unknown>): JobRecord | undefined {
  return promise instanceof WatchedPromise ? WatchedPromise.submittedJobOf(promise) : PlainPromise.jobOf(promise);
}

class PlainAnswer implements Answer {
  resolve: Answer['give'] | undefined;

  constructor(public record: JobRecord | undefined) {}

  give(answer: unknown): void {
    // A cached promise must not keep its job.
    this.record = undefined;
    this.resolve!(answer);
  }
}

/** Gives the engine's own promises a private field, since a subclass is slower to await and a `WeakMap` to fill. */
class PlainPromise extends Given {
  #answer: PlainAnswer | undefined;

  static answering(record: JobRecord): Promise<unknown> {
    const answer = (record.answer = new PlainAnswer(record));
    return PlainPromise.mark(new NativePromise((resolve) => (answer.resolve = resolve)), answer);
  }

  static mark<Value>(promise: Promise<Value>, answer: PlainAnswer | undefined): Promise<Value> {
    new PlainPromise(promise).#answer = answer;
    return promise;
  }

  static isMarked(value: unknown): boolean {
    return typeof value === 'object' && value !== null && #answer in value;
  }

  static jobOf(promise: object): JobRecord | undefined {
    return #answer in promise ? promise.#answer?.record : undefined;
  }
}
