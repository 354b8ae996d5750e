import { checkBoolean, checkDelay, checkObject, checkSignal } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { checkRule, type ISchedulingRule } from '../rules/scheduling-rule.js';
import type { GroupRecord } from './groups/group-record.js';
import { groupRecordOf, type JobGroup } from './groups/job-group.js';
import type { JobManager } from './job-manager.js';
import type { JobRecord } from './job-record.js';
import { checkPriority } from './priority.js';
import { Retry } from './time/retry.js';
import { createSeries } from './time/series.js';
import type { Repeat, RetryOptions } from './time/time-options.js';

/** Options of a job. */
export interface JobOptions {
  /** Default: its group's, else `Job.getJobManager()`. */
  readonly manager?: JobManager | undefined;
  /** One of the classes from `Job.INTERACTIVE` to `Job.DECORATE`. Default: `Job.LONG`. */
  readonly priority?: number | undefined;
  /** The job never runs together with one whose rule conflicts. */
  readonly rule?: ISchedulingRule | undefined;
  /** Any value by which the manager can find, cancel or join this job along with others. */
  readonly family?: unknown;
  /** A system job is hidden from progress views. */
  readonly system?: boolean | undefined;
  /** A user job is one that somebody asked for and is waiting on. */
  readonly user?: boolean | undefined;
  /** Aborting it cancels the job, and each later `schedule` ends as CANCEL without running. */
  readonly signal?: AbortSignal | undefined;
  /** The group whose limits and result the job shares. */
  readonly group?: JobGroup | undefined;
  /** How long each attempt may run before its signal aborts and it ends with a `TimeoutError`. */
  readonly timeout?: number | undefined;
  /** Tries the job again after an ERROR. Only the last attempt reaches listeners' `done`, `join` and `onError`. */
  readonly retry?: RetryOptions | undefined;
  /** Runs the job again and again, until `cancel()`. */
  readonly repeat?: Repeat | undefined;
}

/** Options of `manager.submit`. */
export interface SubmitOptions extends JobOptions {
  /** Default: the function's name. */
  readonly name?: string | undefined;
  /** How long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
  /** The monitor of the job that will await the result, where the async context does not tell. */
  readonly monitor?: IProgressMonitor | undefined;
}

/** @internal */
export function applyOptions(record: JobRecord, options: JobOptions): void {
  checkObject('options', options);
  const { priority, rule, family, system, user, signal, group, timeout, retry, repeat } = options;
  if (priority !== undefined) record.priority = checkPriority(priority);
  if (rule !== undefined) record.rule = checkRule('rule', rule);
  if (family !== undefined) record.extras.family = family;
  if (system !== undefined) record.extras.system = checkBoolean('system', system);
  if (user !== undefined) record.extras.user = checkBoolean('user', user);
  if (signal !== undefined) record.signal = checkSignal('signal', signal);
  if (timeout !== undefined) record.extras.timeout = checkDelay('timeout', timeout);
  if (retry !== undefined) record.extras.retry = new Retry(retry);
  if (repeat !== undefined) record.extras.series = createSeries(repeat);
  if (group !== undefined) setGroup(record, groupRecordOf(group));
}

/** @internal */
export function setGroup(record: JobRecord, group: GroupRecord | undefined): void {
  group?.bindTo(record.scheduler);
  const { extras } = record;
  const others = (extras.throttles ?? []).filter((throttle) => !extras.group?.throttles.includes(throttle));
  extras.throttles = others.length === 0 && group ? group.throttles : [...others, ...(group?.throttles ?? [])];
  extras.group = group;
}
