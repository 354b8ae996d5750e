import {
  checkBoolean,
  checkDelay,
  checkFunction,
  checkNumber,
  checkObject,
  checkString,
  hasMethod,
  invalidState,
  notAFunction,
  outOfRange,
  wrongType,
} from '../../host/arguments.js';
import { consoleView, INSPECT } from '../../host/console-view.js';
import { checkMonitor, type IProgressMonitor } from '../../progress/progress-monitor.js';
import { checkStatus, Status } from '../../progress/status.js';
import { sameKey } from '../../rules/key-rule.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { sameThread, type Executor } from '../../ui/executor.js';
import { scheduleFollowUp, scheduleJob } from '../calls/admission.js';
import { holdsBackUrgentJob } from '../calls/blocking.js';
import { joinJob } from '../calls/joins.js';
import { yieldRule } from '../calls/yield-rule.js';
import { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { contextOf } from '../events/event-delivery.js';
import type { ListenerList } from '../events/listener-list.js';
import { Answering } from '../features/callers.js';
import { GroupRecord } from '../features/group-record.js';
import { ProgressShare } from '../features/progress-group.js';
import type { JobDone, JobFunction, JobReturn, JobValue } from '../values/job-body.js';
import { NONE, STATE_NAMES, type JobState } from '../values/job-state.js';
import { ASYNC_FINISH } from '../values/outcome.js';
import { checkPriority } from '../values/priority.js';
import type { PublicJob } from '../values/public-job.js';
import type { WaitOptions } from '../values/wait-options.js';
import { groupRecordOf } from './groups.js';
import type { JobChangeListener, JobDoneEvent } from './job-events.js';
import type { JobGroup } from './job-group.js';
import { defaultManager, type JobManager } from './job-manager.js';
import type { JobMonitor } from './job-monitor.js';
import { applyOptions, checkOptionsForJob, JOB_OPTIONS, type JobOptions, type SubmitOptions } from './job-options.js';
import { schedulerOf } from './managers.js';

/** @internal */
export let recordOf: (job: Job) => JobRecord;

/** Gives the record of a job that `scheduler` is to run. One that was given no manager moves to it. */
let adopt: (job: Job, scheduler: Scheduler) => JobRecord;

/** A unit of work that a `JobManager` runs. Extend it, or use `Job.create`. A job can be scheduled again and again. */
export abstract class Job<Value = unknown> {
  /** State: not scheduled. */
  static readonly NONE = 0;
  /** State: scheduled, but waiting for its delay or for `wakeUp`. */
  static readonly SLEEPING = 1;
  /** State: in line for a worker or for its rule. */
  static readonly WAITING = 2;
  /** State: running. */
  static readonly RUNNING = 4;

  /** Priority: somebody is waiting for it right now. */
  static readonly INTERACTIVE = 10;
  /** Priority: background work of about a second. */
  static readonly SHORT = 20;
  /** Priority: longer background work. The default. */
  static readonly LONG = 30;
  /** Priority: builds, which come after other background work. */
  static readonly BUILD = 40;
  /** Priority: extras that nobody waits for. */
  static readonly DECORATE = 50;

  /** A job that returns this stays RUNNING and keeps its rule until `done`, but frees its worker. */
  static readonly ASYNC_FINISH: Status = ASYNC_FINISH;

  // All fields are private, so that subclasses can name theirs freely.
  readonly #record: JobRecord;
  readonly #hasOwnManager: boolean = true;

  static {
    recordOf = (job) => job.#record;
    adopt = (job, scheduler) => job.#moveTo(scheduler);
  }

  constructor(name: string, options: JobOptions = {}) {
    if (typeof name !== 'string') throw wrongType('name', 'a string', name, "the name first, as in super('Save')");
    checkObject('options', options);
    if (options instanceof JobRecord) {
      this.#record = options;
    } else {
      const { manager, group } = options;
      this.#hasOwnManager = manager !== undefined;
      const scheduler =
        manager === undefined && group !== undefined
          ? groupRecordOf(group).scheduler
          : schedulerOf(manager === undefined ? defaultManager() : manager);
      JOB_OPTIONS.check(options, scheduler.warnings);
      this.#record = new JobRecord(scheduler, (monitor, done) => this.run(monitor as JobMonitor, done), name);
      applyOptions(this.#record, options);
    }
    this.#record.job = this as unknown as PublicJob;
  }

  /** Makes a job from a function. */
  static create<Value = unknown>(
    name: string,
    fn: JobFunction<Value, JobMonitor>,
    options?: JobOptions,
  ): Job<JobValue<Value>> {
    if (typeof name !== 'string') throw wrongType('name', 'a string', name, "the name first: Job.create('Save', fn)");
    checkFunction('fn', fn);
    return new FunctionJob(name, fn as JobFunction<JobValue<Value>, JobMonitor>, options);
  }

  /** The manager of the jobs that name none. It is created at first use. */
  static getJobManager(): JobManager {
    return defaultManager();
  }

  /** The work. `done` ends this run if it returns `Job.ASYNC_FINISH`. */
  protected abstract run(monitor: JobMonitor, done: JobDone<Value>): JobReturn<Value>;

  /** Hook: return false to have `schedule` do nothing. */
  shouldSchedule(): boolean {
    return true;
  }

  /** Hook: return false, just before a run, to have the job end as CANCEL instead. */
  shouldRun(): boolean {
    return true;
  }

  /** Hook: called once when a running job is cancelled. */
  protected canceling(): void {}

  /** Hook: whether the job is a member of `family`. By default, whether that is its `family` option. */
  belongsTo(family: unknown): boolean {
    return family !== undefined && sameKey(this.#record.extras?.family, family);
  }

  /** Puts the job in line after `delay`. No effect while it waits or sleeps; while it runs, asks for one more run. */
  schedule(delay = 0): this {
    if (scheduleJob(this.#record, checkDelay('delay', delay))) Answering.noteSchedule(this.#record);
    return this;
  }

  /** Takes the job out of line. If it is running, asks it to stop and returns false. */
  cancel(): boolean {
    return this.#scheduler.cancel(this.#record);
  }

  /** Keeps a scheduled job from starting until `wakeUp`. Returns false if it is running. */
  sleep(): boolean {
    return this.#scheduler.sleep(this.#record);
  }

  /** Puts a sleeping job in line after `delay`. */
  wakeUp(delay = 0): void {
    this.#scheduler.wakeUp(this.#record, checkDelay('delay', delay));
  }

  /** Resolves with the result of the current run, or at once with the last one. A failed job does not reject it. */
  join(options: WaitOptions = {}): Promise<Status> {
    return joinJob(this.#record, options);
  }

  /** Ends a job that returns `Job.ASYNC_FINISH`. It is ignored if the job is not running. */
  done(status: Status, value?: Value): void {
    checkStatus('status', status);
    this.#record.run?.done(status, value);
  }

  /** Calls a function or listener at every `done`, whatever the result, on the UI executor unless another is given. */
  andThen(followUp: ((event: JobDoneEvent<Value>) => unknown) | JobChangeListener<Value>, executor?: Executor): this;
  /** Schedules another job each time that this one ends, unless the result is ERROR or CANCEL. */
  andThen(
    followUp: Job | ((event: JobDoneEvent<Value>) => unknown) | JobChangeListener<Value>,
    executor?: Executor,
  ): this;
  andThen(
    followUp: Job | ((event: JobDoneEvent<Value>) => unknown) | JobChangeListener<Value>,
    executor?: Executor,
  ): this {
    if (followUp instanceof Job) {
      const next = followUp.#record;
      const done = (event: JobDoneEvent): void => {
        if (!event.result.matches(Status.ERROR | Status.CANCEL)) scheduleFollowUp(next, contextOf(event));
      };
      // At once, so that the manager is never idle between the two jobs.
      this.#listeners.add({ done }, executor ?? sameThread);
    } else if (typeof followUp === 'function') {
      this.#listeners.add({ done: (event: JobDoneEvent<Value>) => followUp(event) }, executor);
    } else if (hasMethod(followUp, 'done')) {
      refuseForeignJob('followUp', followUp);
      this.#listeners.add(followUp, executor, ['done']);
    } else {
      throw notAFunction('followUp', 'a function, a listener with done(), or a job', followUp);
    }
    return this;
  }

  /** Lets the jobs that this job's rule blocks go first, and takes the rule back. Resolves with one of them, if any. */
  yieldRule(): Promise<Job | undefined> {
    return yieldRule(this.#record, jobFor);
  }

  /** Adds a listener, unless it is there already. Returns a function that removes it. */
  addJobChangeListener(listener: JobChangeListener<Value>, executor?: Executor): () => void {
    return this.#listeners.add(listener, executor);
  }

  /** Removes a listener. It gets nothing more, not even events that are already queued. */
  removeJobChangeListener(listener: JobChangeListener<Value>): void {
    this.#record.extras?.listeners?.remove(listener);
  }

  /** `Job.NONE`, `SLEEPING`, `WAITING` or `RUNNING`. */
  getState(): JobState {
    return this.#record.state;
  }

  /** The result of the last run. */
  getResult(): Status | undefined {
    return this.#record.outcome?.result;
  }

  /** The value of the last run. */
  getValue(): Value | undefined {
    return this.#record.outcome?.value as Value | undefined;
  }

  /** True while this running job's rule holds back a job of higher priority that is not a system job. */
  isBlocking(): boolean {
    return holdsBackUrgentJob(this.#record);
  }

  /** The name that people see. */
  getName(): string {
    return this.#record.name;
  }

  /** Renames the job, in any state. */
  setName(name: string): void {
    this.#record.givenName = checkString('name', name);
    this.#scheduler.detailChanged(this.#record);
  }

  /** One of the classes from `Job.INTERACTIVE` to `Job.DECORATE`. */
  getPriority(): number {
    return this.#record.priority;
  }

  /** Changes the priority, in any state. A waiting job moves in line. */
  setPriority(priority: number): void {
    this.#scheduler.setPriority(this.#record, checkPriority(priority));
  }

  /** The job's scheduling rule, if it has one. */
  getRule(): ISchedulingRule | undefined {
    return this.#record.rule;
  }

  /** Changes or removes the rule. Only in NONE. */
  setRule(rule: ISchedulingRule | undefined): void {
    this.#unscheduled('rule').rule = rule === undefined ? undefined : checkRule('rule', rule);
  }

  /** The value that `setProperty` stored under `key`. */
  getProperty(key: unknown): unknown {
    return this.#record.extras?.properties?.get(key);
  }

  /** Stores a value of the application's on the job. `undefined` removes it. */
  setProperty(key: unknown, value: unknown): void {
    if (value === undefined) this.#record.extras?.properties?.delete(key);
    else (this.#record.ensureExtras().properties ??= new Map()).set(key, value);
  }

  /** Whether the job is hidden from progress views. */
  isSystem(): boolean {
    return this.#record.extras?.system ?? false;
  }

  /** Hides the job from progress views, or shows it. Only in NONE. */
  setSystem(system: boolean): void {
    this.#unscheduled('system flag').ensureExtras().system = checkBoolean('system', system);
  }

  /** Whether somebody asked for this job and is waiting on it. */
  isUser(): boolean {
    return this.#record.extras?.user ?? false;
  }

  /** Marks the job as one that somebody asked for, or not. Only in NONE. */
  setUser(user: boolean): void {
    this.#unscheduled('user flag').ensureExtras().user = checkBoolean('user', user);
  }

  /** The group that the job is a member of. */
  getJobGroup(): JobGroup | undefined {
    return this.#record.feature(GroupRecord)?.hooks.publicGroup as JobGroup | undefined;
  }

  /** Changes or removes the group. A job that was given no manager takes the group's. Only in NONE. */
  setJobGroup(group: JobGroup | undefined): void {
    const record = this.#unscheduled('group');
    const groupRecord = group === undefined ? undefined : groupRecordOf(group);
    if (groupRecord?.isBound && !this.#hasOwnManager) record.host = groupRecord.scheduler;
    GroupRecord.assign(record, groupRecord);
  }

  /** Makes the next run's progress count for `ticks` of `group`. Cancelling the group cancels that run. Only in NONE. */
  setProgressGroup(group: IProgressMonitor, ticks: number): void {
    checkMonitor('group', group);
    checkNumber('ticks', ticks, 'a finite number, 0 or more, or UNKNOWN', (n) => n === -1 || (n >= 0 && n < Infinity));
    const record = this.#unscheduled('progress group');
    const onFailure = (error: unknown): void => record.host.errors.reportThrown(error, record);
    record.removeFeature(record.feature(ProgressShare));
    record.addFeature(new ProgressShare(group, ticks, onFailure));
    // Its job group comes last, so that the hooks of that find the ticks counted.
    const jobGroup = record.feature(GroupRecord);
    if (jobGroup) GroupRecord.assign(record, jobGroup);
  }

  /** The name and the state, such as `Job("Save", WAITING)`. */
  toString(): string {
    return `Job(${this.#record.label}, ${STATE_NAMES[this.#record.state]})`;
  }

  /** @internal */
  [INSPECT](): object {
    // A proxy of a job has no private fields.
    if (!(#record in this)) return this;
    const { name, state, priority, rule, outcome } = this.#record;
    const group = this.#record.feature(GroupRecord)?.name;
    const fields = { name, state: STATE_NAMES[state], priority, rule, group, result: outcome?.result };
    return consoleView(this, this instanceof FunctionJob ? 'Job' : this.constructor.name, { ...fields, ...this });
  }

  get #scheduler(): Scheduler {
    return Scheduler.of(this.#record);
  }

  get #listeners(): ListenerList {
    return this.#scheduler.listenersOf(this.#record);
  }

  #moveTo(scheduler: Scheduler): JobRecord {
    const record = this.#record;
    if (record.host === scheduler) return record;
    if (this.#hasOwnManager || record.feature(GroupRecord)) {
      throw outOfRange('job', 'a job of the manager that submit is called on, or one with no manager', record.name);
    }
    if (record.state !== NONE || record.extras?.rerun) {
      throw invalidState(`Cannot submit job ${record.label}: it is scheduled on another manager`);
    }
    record.host = scheduler;
    return record;
  }

  #unscheduled(setting: string): JobRecord {
    const { state } = this.#record;
    if (state === NONE) return this.#record;
    const stateName = STATE_NAMES[state];
    throw invalidState(`Expected job ${this.#record.label} to be in NONE to change its ${setting}, got ${stateName}`);
  }
}

class FunctionJob<Value> extends Job<Value> {
  readonly #fn: JobFunction<Value, JobMonitor>;

  constructor(name: string, fn: JobFunction<Value, JobMonitor>, options?: JobOptions) {
    super(name, options);
    this.#fn = fn;
  }

  protected run(monitor: JobMonitor, done: JobDone<Value>): JobReturn<Value> {
    const fn = this.#fn;
    return fn(monitor, done);
  }
}

/** @internal For a call of `submit` that was given no function. */
export function recordToSubmit(scheduler: Scheduler, job: Job, options: SubmitOptions = {}): JobRecord {
  if (!(job instanceof Job)) {
    refuseForeignJob('job', job);
    if (typeof job === 'string') throw wrongType('fn', 'a function or a Job', job, 'submit(fn, { name })');
    throw notAFunction('fn', 'a function or a Job', job);
  }
  checkOptionsForJob(scheduler, options);
  return adopt(job, scheduler);
}

/** Throws if `value`, which is not a `Job` of ours, looks like one. */
function refuseForeignJob(name: string, value: unknown): void {
  if (!['schedule', 'andThen', 'shouldSchedule', 'getState'].every((method) => hasMethod(value, method))) return;
  const problem = `Expected ${name} to be a job from this copy of umbra-jobs, got one from another copy`;
  throw Object.assign(new TypeError(`${problem}. Install the package only once.`), { code: 'ERR_INVALID_ARG_TYPE' });
}

/** @internal */
export function jobFor(record: JobRecord): Job {
  return record.publicJob as unknown as Job;
}

/** @internal */
export function createPublicJob(record: JobRecord): PublicJob {
  // With a record in place of the options, the job takes that record and makes no new one.
  return recordOf(new FunctionJob('', record.body, record as JobOptions)).publicJob;
}

/** @internal */
export function overridesBelongsTo(job: PublicJob): boolean {
  return job.belongsTo !== Job.prototype.belongsTo;
}
