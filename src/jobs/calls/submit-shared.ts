// The forms of `submit` in which one run can answer many calls.
import { OperationCanceledError } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { Answering, type Callers } from '../features/callers.js';
import { JobKey } from '../features/job-key.js';
import { Limit } from '../features/limit.js';
import { watchedPromise } from '../waits/watched-call.js';
import { scheduleJob } from './admission.js';
import { DoubtfulReplacement } from './doubtful-replacement.js';
import { Caller } from './shared-job-caller.js';

/** The options that belong to one call, and not to the job. They have been checked. */
export interface CallOptions {
  readonly delay?: number | undefined;
  readonly monitor?: IProgressMonitor | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly share?: unknown;
  readonly replace?: unknown;
}

/** Whether a call of `submit` with a function takes one of these forms. One with a `Job` always does. */
export function hasKey(options: CallOptions): boolean {
  return options.share !== undefined || options.replace !== undefined;
}

export function submitShared(record: JobRecord, options: CallOptions): Promise<unknown> {
  return watchedPromise(Scheduler.of(record), options.monitor, (resolve, reject) => {
    const caller = new Caller(resolve, reject, options.signal);
    enterCaller(record, caller, options);
    return caller;
  });
}

/** Finds or schedules the job that will answer `caller`, or else rejects the call. */
export function enterCaller(record: JobRecord, caller: Caller, options: CallOptions): void {
  const { signal, share, replace } = options;
  try {
    if (signal?.aborted) throw signal.reason;
    if (!hasKey(options)) return enterComingRun(record, caller, options);
    DoubtfulReplacement.decide(record.host, share === undefined ? replace : share);
    if (share === undefined) scheduleWithKey(record, new JobKey(replace, true), caller, options);
    else enterSharedJob(record, share, caller, options);
  } catch (error) {
    caller.leave(error);
  }
}

/** The caller gets the outcome of the unfinished job with `key`. Only if there is none is `record` scheduled. */
function enterSharedJob(record: JobRecord, key: unknown, caller: Caller, options: CallOptions): void {
  const shared = JobKey.find(record.host, key);
  if (shared === undefined) return scheduleWithKey(record, new JobKey(key, false), caller, options);
  caller.enter(Answering.of(shared).ofThisRun(shared));
  if (shared.extras && record.extras?.keepAlive !== false) {
    shared.extras.keepAlive = true;
    shared.host.timers.keepAliveFor(shared.extras.alarm);
  }
  record.feature(Limit)?.setFor(record);
  if (record.priority < shared.priority) Scheduler.of(shared).setPriority(shared, record.priority);
}

/** Schedules a job in any state. The caller gets the outcome of its first run that starts from now on. */
function enterComingRun(record: JobRecord, caller: Caller, options: CallOptions): void {
  caller.enter(Answering.of(record).ofComingRun(record));
  if (scheduleJob(record, options.delay ?? 0, options.monitor)) return;
  throw new OperationCanceledError(`Job ${record.label} was not scheduled, as shouldSchedule() refused`);
}

function scheduleWithKey(record: JobRecord, key: JobKey, caller: Caller, options: CallOptions): void {
  key.addTo(record);
  if (options.replace !== undefined)
    DoubtfulReplacement.holdBackIfInCycle(record, key, options.monitor, () => enterAsLatest(record, caller));
  // The hook comes after the key's, which brings the former job's callers, and before any listener can end the job.
  const entry = {
    stateChanged: (): void => {
      record.removeFeature(entry);
      enterAsLatest(record, caller);
    },
  };
  record.addFeature(entry);
  Answering.of(record);
  scheduleJob(record, options.delay ?? 0, options.monitor);
  key.cancelFormer();
}

function enterAsLatest(record: JobRecord, caller: Caller): void {
  const callers = Answering.of(record).ofThisRun(record);
  if (callers === caller.callers) return;
  callers.areAlone = true;
  caller.enter(callers);
  caller.succeed(latestCallers.get(callers));
  latestCallers.set(callers, caller);
}

/** The call that made the job which the callers now wait for. */
const latestCallers = new WeakMap<Callers, Caller>();
