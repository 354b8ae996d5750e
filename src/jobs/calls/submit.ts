import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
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
      : plainPromiseFor(record);
  scheduleJob(record, delay, monitor);
  return promise;
}

function plainPromiseFor(record: JobRecord): Promise<unknown> {
  return new NativePromise((give) => (record.answer = { give }));
}
