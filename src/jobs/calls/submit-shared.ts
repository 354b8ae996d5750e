// The forms of `submit` in which one run can answer many calls.
import { OperationCanceledError } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { Answering, type Callers } from '../features/callers.js';
import { JobKey } from '../features/job-key.js';
import { watchedPromise } from '../waits/watched-call.js';
import { scheduleJob } from './admission.js';
import { Caller } from './shared-job-caller.js';

/** The options that belong to one call, and not to the job. They have been checked. */
export interface CallOptions {
  readonly delay?: number | undefined;
  readonly monitor?: IProgressMonitor | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Gives the outcome of the unfinished job with `key`. Only if there is none is `record` scheduled. */
export function submitSharing(record: JobRecord, key: unknown, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => {
    const shared = JobKey.find(record.host, key);
    if (shared === undefined) return scheduleWithKey(record, new JobKey(key, false), caller, options);
    caller.enter(Answering.of(shared).ofThisRun(shared));
    if (shared.extras && record.extras?.keepAlive !== false) {
      shared.extras.keepAlive = true;
      shared.host.timers.keepAliveFor(shared.extras.alarm);
    }
    if (record.priority < shared.priority) Scheduler.of(shared).setPriority(shared, record.priority);
  });
}

/** Schedules `record` in place of the unfinished job with `key`. */
export function submitReplacing(record: JobRecord, key: unknown, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => scheduleWithKey(record, new JobKey(key, true), caller, options));
}

/** Schedules a job in any state, and gives the outcome of its first run that starts from now on. */
export function submitJob(record: JobRecord, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => {
    caller.enter(Answering.of(record).ofComingRun(record));
    if (scheduleJob(record, options.delay ?? 0, options.monitor)) return;
    throw new OperationCanceledError(`Job ${record.label} was not scheduled, as shouldSchedule() refused`);
  });
}

function scheduleWithKey(record: JobRecord, key: JobKey, caller: Caller, options: CallOptions): void {
  key.addTo(record);
  // The hook comes after the key's, which brings the former job's callers, and before any listener can end the job.
  const entry = {
    stateChanged: (): void => {
      record.removeFeature(entry);
      const callers = Answering.of(record).ofThisRun(record);
      callers.areAlone = true;
      caller.enter(callers);
      caller.succeed(latestCallers.get(callers));
      latestCallers.set(callers, caller);
    },
  };
  record.addFeature(entry);
  Answering.of(record);
  scheduleJob(record, options.delay ?? 0, options.monitor);
  key.cancelFormer();
}

function promiseFor(record: JobRecord, options: CallOptions, begin: (caller: Caller) => void): Promise<unknown> {
  const { monitor, signal } = options;
  return watchedPromise(Scheduler.of(record), monitor, (resolve, reject) => {
    if (signal?.aborted) throw signal.reason;
    const caller = new Caller(resolve, reject, signal);
    try {
      begin(caller);
    } catch (error) {
      caller.leave(error);
    }
    return caller;
  });
}

/** The call that made the job which the callers now wait for. */
const latestCallers = new WeakMap<Callers, Caller>();
