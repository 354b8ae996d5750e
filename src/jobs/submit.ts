import { checkDelay, checkFunction, checkObject, checkString, outOfRange } from '../host/arguments.js';
import { checkMonitor } from '../progress/progress-monitor.js';
import type { JobFunction } from './job-body.js';
import { applyOptions, type SubmitOptions } from './job-options.js';
import { JobRecord } from './job-record.js';
import { schedulerOf } from './managers.js';
import type { Scheduler } from './scheduler.js';
import { awaitableSubmission, type Submission } from './submission.js';
import { findActor } from './waits/actor.js';
import { watchedPromise } from './waits/watched-promise.js';

export function submit(
  scheduler: Scheduler,
  fn: JobFunction<unknown>,
  options: SubmitOptions | undefined,
): Promise<unknown> {
  const monitor = options?.monitor;
  if (findActor(scheduler, monitor) === undefined) {
    return new Promise((resolve) => {
      const record = createRecord(scheduler, fn, options, resolve);
      if (options?.delay || !scheduler.overflow.tryAdd(record))
        scheduler.schedule(record, options?.delay ?? 0, monitor);
    });
  }
  return watchedPromise(scheduler, monitor, (resolve) => {
    const record = createRecord(scheduler, fn, options, resolve);
    scheduler.schedule(record, options?.delay ?? 0, monitor);
    return awaitableSubmission(record);
  });
}

function createRecord(
  scheduler: Scheduler,
  fn: JobFunction<unknown>,
  options: SubmitOptions | undefined,
  submission: Submission,
): JobRecord {
  checkFunction('fn', fn);
  const record = new JobRecord(scheduler, fn, undefined);
  if (options !== undefined) applySubmitOptions(record, options);
  record.submission = submission;
  return record;
}

function applySubmitOptions(record: JobRecord, options: SubmitOptions): void {
  checkObject('options', options);
  const { manager, name, delay, monitor } = options;
  if (manager !== undefined && schedulerOf(manager) !== record.scheduler) {
    throw outOfRange('manager', 'the manager that submit is called on', manager);
  }
  if (name !== undefined) record.name = checkString('name', name);
  if (delay !== undefined) checkDelay('delay', delay);
  if (monitor !== undefined) checkMonitor('monitor', monitor);
  applyOptions(record, options);
}
