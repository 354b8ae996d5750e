import {
  checkBoolean,
  checkDelay,
  checkFunction,
  checkLimit,
  checkObject,
  checkSignal,
  checkString,
  hasMethod,
  outOfRange,
  wrongType,
} from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import { checkMonitor, type IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { MapSource } from '../calls/map-source.js';
import { Mapping } from '../calls/map.js';
import { noteFamily } from '../calls/named-job.js';
import { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { GroupRecord } from '../features/group-record.js';
import { Limit, LimitOfItems } from '../features/limit.js';
import { Repetition } from '../features/repeat.js';
import { Retry } from '../features/retry.js';
import { CancelOnAbort } from '../features/signal.js';
import { Timeout } from '../features/timeout.js';
import { freeSlotIn, SlotPool } from '../line/throttle.js';
import type { JobFunction } from '../values/job-body.js';
import { toKeyLimit, type JobLimit } from '../values/job-limit.js';
import { FROM_OTHER_QUEUES } from '../values/other-queues.js';
import { checkPriority } from '../values/priority.js';
import { REPEAT_OPTIONS, RETRY_OPTIONS, type Repeat, type RetryOptions } from '../values/time-options.js';
import { groupRecordOf } from './groups.js';
import type { JobGroup } from './job-group.js';
import type { JobManager } from './job-manager.js';
import type { JobMonitor } from './job-monitor.js';
import type { Job } from './job.js';
import { schedulerOf } from './managers.js';

/** The run that an action is about. */
export interface FinishedJob {
  /** The job, which `schedule()` runs again. */
  readonly job: Job;
  /** How the run ended. */
  readonly result: Status;
  /** What its body returned. */
  readonly value: unknown;
}

/** A button on the row of a finished job. */
export interface JobAction {
  /** The text on the button. A function chooses it for each run, and gives `undefined` for no button. */
  readonly label: string | ((finished: FinishedJob) => string | undefined);
  /** Called on the manager's UI executor when the button is pressed. A failure goes to `onError`. */
  run(finished: FinishedJob): unknown;
}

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
  /** Whether progress views list the finished job until it is dismissed. Default: true if it has an `action`. */
  readonly keep?: boolean | undefined;
  /** A button, such as Open or Retry, on the row of the job once it is kept or has failed. */
  readonly action?: JobAction | undefined;
  /** Aborting it cancels the job, and each later `schedule` ends as CANCEL without running. */
  readonly signal?: AbortSignal | undefined;
  /** The group whose limits and result the job shares. */
  readonly group?: JobGroup | undefined;
  /** The job shares this limit with all of the manager's jobs that name the same key. */
  readonly limit?: JobLimit | undefined;
  /** How long each attempt may run before its signal aborts and it ends with a `TimeoutError`. */
  readonly timeout?: number | undefined;
  /** Tries the job again after an ERROR. Only the last attempt reaches listeners' `done`, `join` and `onError`. */
  readonly retry?: RetryOptions | undefined;
  /** Runs the job again and again, until `cancel()`. */
  readonly repeat?: Repeat | undefined;
  /** With false, its delay, series, retries and waits for a rate limit keep no Node process alive. Default: true. */
  readonly keepAlive?: boolean | undefined;
}

/** @internal */
export const JOB_OPTIONS = /* @__PURE__ */ new KnownOptions<JobOptions>(
  'a job',
  {
    manager: true,
    priority: true,
    rule: true,
    family: true,
    system: true,
    user: true,
    keep: true,
    action: true,
    signal: true,
    group: true,
    limit: true,
    timeout: true,
    retry: true,
    repeat: true,
    keepAlive: true,
  },
  [
    { delay: 'Use job.schedule(delay)', 'name share replace monitor': 'Only manager.submit takes it' },
    FROM_OTHER_QUEUES,
  ],
);

/** Options of `manager.submit`. */
export interface SubmitOptions extends JobOptions {
  /** Default: the function's name. */
  readonly name?: string | undefined;
  /** How long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
  /** The monitor of the job that will await the result, where the async context does not tell. */
  readonly monitor?: IProgressMonitor | undefined;
  /**
   * A key. If an unfinished job has it, the caller gets that job's outcome and the function is not run.
   * `signal` then withdraws only this caller, and the job is cancelled when the last has gone.
   */
  readonly share?: unknown;
  /**
   * A key. The unfinished job that has it is cancelled, this one starts after it has ended, and its callers get this
   * one's outcome. With `delay` this is a debounce.
   */
  readonly replace?: unknown;
}

const SUBMIT_OPTIONS = /* @__PURE__ */ new KnownOptions<Omit<SubmitOptions, keyof JobOptions>>(
  'submit',
  { name: true, delay: true, monitor: true, share: true, replace: true },
  [FROM_OTHER_QUEUES],
  JOB_OPTIONS,
);

/**
 * Options of `manager.map`. `rule`, `group`, `limit`, `timeout` and `retry` apply to each item, `priority` and `family` to the
 * items and to the whole, and the others to the whole.
 */
export interface MapOptions<Item = unknown> extends Omit<
  SubmitOptions,
  'rule' | 'limit' | 'repeat' | 'share' | 'replace'
> {
  /** The rule of every item, or a function that gives the rule of one. */
  readonly rule?: ISchedulingRule | ((item: Item) => ISchedulingRule | undefined) | undefined;
  /** The limit of every item, or a function that gives the limit of one. */
  readonly limit?: JobLimit | ((item: Item) => JobLimit | undefined) | undefined;
  /** How many items may run at once. Default: the manager's concurrency. */
  readonly concurrency?: number | undefined;
}

const NOT_FOR_MAPS = ['repeat', 'share', 'replace'] as const;

const MAP_OPTIONS = /* @__PURE__ */ new KnownOptions<Omit<MapOptions, keyof SubmitOptions>>(
  'map',
  { concurrency: true },
  [{ stopOnError: 'Catch errors in the function' }, FROM_OTHER_QUEUES],
  SUBMIT_OPTIONS,
);

/** What a `Job` has settled for itself, or cannot have. */
const NOT_FOR_JOBS = [
  ...(['name', 'priority', 'rule', 'family', 'system', 'user', 'keep', 'action', 'group'] as const),
  ...(['limit', 'timeout', 'retry', 'repeat', 'keepAlive', 'share', 'replace'] as const),
];

/** @internal */
export function applyOptions(record: JobRecord, options: JobOptions): void {
  checkObject('options', options);
  const { priority, rule, family, system, user, keep, action, signal, group, timeout, retry, repeat } = options;
  if (priority !== undefined) record.priority = checkPriority(priority);
  if (rule !== undefined) record.rule = checkRule('rule', rule);
  if (family !== undefined) noteFamily((record.ensureExtras().family = family));
  if (system !== undefined) record.ensureExtras().system = checkBoolean('system', system);
  if (user !== undefined) record.ensureExtras().user = checkBoolean('user', user);
  if (keep !== undefined || action !== undefined) {
    if (action !== undefined) {
      checkObject('action', action);
      if (typeof action.label !== 'function') checkString('action.label', action.label);
      checkFunction('action.run', action.run);
    }
    record.ensureExtras().whenFinished = { keep: keep === undefined || checkBoolean('keep', keep), action };
  }
  if (options.keepAlive !== undefined) record.ensureExtras().keepAlive = checkBoolean('keepAlive', options.keepAlive);
  // Hooks are called in this order, so a retry sees the error that a timeout has made.
  if (signal !== undefined) record.addFeature(new CancelOnAbort(checkSignal('signal', signal)));
  if (timeout !== undefined) record.addFeature(new Timeout(checkDelay('timeout', timeout)));
  if (retry !== undefined) {
    RETRY_OPTIONS.check(retry, Scheduler.of(record).warnings);
    record.addFeature(new Retry(retry));
  }
  if (repeat !== undefined) {
    // A calendar may keep what it likes beside `next`.
    if (!hasMethod(repeat, 'next')) REPEAT_OPTIONS.check(repeat, Scheduler.of(record).warnings);
    record.addFeature(new Repetition(repeat));
  }
  const { limit } = options;
  if (limit !== undefined) Limit.addTo(record, toKeyLimit(limit, Scheduler.of(record).warnings));
  if (group !== undefined) GroupRecord.assign(record, groupRecordOf(group));
}

/** @internal */
export function applySubmitOptions(record: JobRecord, options: SubmitOptions): void {
  checkCallOptions(Scheduler.of(record), options);
  const { name, share, replace } = options;
  if (name !== undefined) record.givenName = checkString('name', name);
  if (share !== undefined && replace !== undefined) throw wrongType('replace', 'left out with "share"', replace);
  applyOptions(record, options);
  // With a key, the signal is that of one caller among many.
  if (share !== undefined || replace !== undefined) record.removeFeature(record.feature(CancelOnAbort));
}

/** @internal For `submit` with a `Job`. */
export function checkOptionsForJob(scheduler: Scheduler, options: SubmitOptions): void {
  checkCallOptions(scheduler, options);
  if (options.signal !== undefined) checkSignal('signal', options.signal);
  const misplaced = NOT_FOR_JOBS.find((name) => options[name] !== undefined);
  if (misplaced === undefined) return;
  throw wrongType(misplaced, 'left out, as submit takes only delay, monitor and signal with a Job', options[misplaced]);
}

/** @internal What the jobs of a map get from the job whose child the map is. */
export interface Inheritance {
  readonly priority: number | undefined;
  /** Throws if the job's rule conflicts with an ancestor's. */
  place(record: JobRecord): void;
}

/** @internal The job that stands for a whole `map`. */
export function createMapJob<Item>(
  scheduler: Scheduler,
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, monitor: JobMonitor) => unknown,
  options: MapOptions<Item>,
  inheritance?: Inheritance,
): JobRecord {
  const source = Object(items) as Record<symbol, unknown>;
  if (typeof (source[Symbol.asyncIterator] ?? source[Symbol.iterator]) !== 'function') {
    throw wrongType('items', 'an iterable or an async iterable', items);
  }
  checkFunction('fn', fn);
  checkCallOptions(scheduler, options, MAP_OPTIONS);
  for (const name of NOT_FOR_MAPS) {
    const value = (options as SubmitOptions)[name];
    if (value !== undefined) throw wrongType(name, 'left out, as map does not take it', value);
  }
  const { name = fn.name || 'Map', concurrency, rule, limit, group, timeout, retry, keepAlive, family } = options;
  const { priority = inheritance?.priority } = options;
  checkString('name', name);
  if (concurrency !== undefined) checkLimit('concurrency', concurrency);
  const rulesDiffer = typeof rule === 'function';
  const limitsDiffer = typeof limit === 'function';
  const commonLimit = limitsDiffer || limit === undefined ? undefined : toKeyLimit(limit, scheduler.warnings);
  // The map looks ahead past blocked items, so more of them than `concurrency` can become ready.
  const throttles =
    (rulesDiffer || limitsDiffer) && concurrency !== undefined
      ? [new SlotPool(concurrency, 'groupLimit', freeSlotIn('its map', concurrency))]
      : undefined;
  const itemJob = (
    body: JobFunction<unknown>,
    name: string,
    rule: ISchedulingRule | undefined,
    limit?: JobLimit,
  ): JobRecord => {
    const record = new JobRecord(scheduler, body, name);
    record.ensureExtras().throttles = throttles;
    applyOptions(record, { rule, limit, group, timeout, retry, keepAlive, priority, family, system: true });
    if (commonLimit) Limit.addTo(record, commonLimit, false);
    inheritance?.place(record);
    return record;
  };
  // Bad options are refused even if there is no item.
  const sample = itemJob(() => {}, name, rulesDiffer ? undefined : rule);
  const mapping = new Mapping({
    source: new MapSource(items),
    concurrency,
    rulesDiffer,
    limitsDiffer,
    group: sample.feature(GroupRecord),
    createJob: (item, index) =>
      itemJob(
        (monitor) => fn(item, monitor as JobMonitor),
        `${name} [${index}]`,
        rulesDiffer ? rule(item) : rule,
        limitsDiffer ? limit(item) : undefined,
      ),
  });
  const record = new JobRecord(scheduler, (monitor) => mapping.begin(monitor), name);
  record.addFeature(mapping);
  if (commonLimit) record.addFeature(new LimitOfItems(commonLimit));
  applyOptions(record, {
    ...options,
    priority,
    rule: undefined,
    limit: undefined,
    group: undefined,
    timeout: undefined,
    retry: undefined,
  });
  inheritance?.place(record);
  return record;
}

function checkCallOptions(
  scheduler: Scheduler,
  options: Omit<SubmitOptions, 'rule' | 'limit'>,
  known: Pick<typeof SUBMIT_OPTIONS, 'check'> = SUBMIT_OPTIONS,
): void {
  checkObject('options', options);
  known.check(options, scheduler.warnings);
  const { manager, delay, monitor } = options;
  if (manager !== undefined && schedulerOf(manager) !== scheduler) {
    throw outOfRange('manager', 'the manager that submit is called on', manager);
  }
  if (delay !== undefined) checkDelay('delay', delay);
  if (monitor !== undefined) checkMonitor('monitor', monitor);
}
