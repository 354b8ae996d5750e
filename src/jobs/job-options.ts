import { checkBoolean, checkObject, checkSignal } from '../host/arguments.js';
import { checkRule, type ISchedulingRule } from '../rules/scheduling-rule.js';
import type { JobManager } from './job-manager.js';
import type { JobRecord } from './job-record.js';
import { checkPriority } from './priority.js';

/** Options of a job. */
export interface JobOptions {
  /** Default: `Job.getJobManager()`. */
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
}

/** Options of `manager.submit`. */
export interface SubmitOptions extends JobOptions {
  /** Default: the function's name. */
  readonly name?: string | undefined;
  /** How long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
}

/** @internal */
export function applyOptions(record: JobRecord, options: JobOptions): void {
  checkObject('options', options);
  const { priority, rule, family, system, user, signal } = options;
  if (priority !== undefined) record.priority = checkPriority(priority);
  if (rule !== undefined) record.rule = checkRule('rule', rule);
  if (family !== undefined) record.extras.family = family;
  if (system !== undefined) record.extras.system = checkBoolean('system', system);
  if (user !== undefined) record.extras.user = checkBoolean('user', user);
  if (signal !== undefined) record.extras.signal = checkSignal('signal', signal);
}
