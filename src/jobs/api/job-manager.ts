/// <reference lib="esnext.disposable" preserve="true" />
import { platform } from '#platform';
import { checkFunction, checkLimit, wrongType } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { checkExecutor, type Executor } from '../../ui/executor.js';
import { GuardedUI } from '../../ui/guarded-ui.js';
import type { UIContext } from '../../ui/ui-context.js';
import { UIThread } from '../../ui/ui-thread.js';
import { beginRule, endRule } from '../calls/begin-rule.js';
import { runInScope } from '../calls/callback-scope.js';
import { explain } from '../calls/explain.js';
import { FamilyJoins } from '../calls/family-joins.js';
import { joinFamily } from '../calls/joins.js';
import { ManagerLock } from '../calls/manager-lock.js';
import { Mapping } from '../calls/map.js';
import { jobNamedBy } from '../calls/named-job.js';
import { shutDown } from '../calls/shutdown.js';
import { hasKey, submitShared } from '../calls/submit-shared.js';
import { isJobPromise, refusedCall, submit, submittedJobOf } from '../calls/submit.js';
import { whenQueuedBelow } from '../calls/when-queued-below.js';
import { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { ErrorReporter, type ErrorHandler } from '../events/error-reporter.js';
import { Warnings } from '../events/warnings.js';
import { ProgressGroup, ProgressShare } from '../features/progress-group.js';
import { Watchdog } from '../stalls/watchdog.js';
import type { JobFunction, JobReturn, JobValue } from '../values/job-body.js';
import { RUNNING, WAITING } from '../values/job-state.js';
import type { JobStats } from '../values/job-stats.js';
import type { ShutdownOptions } from '../values/shutdown-options.js';
import type { JoinOptions, WaitOptions } from '../values/wait-options.js';
import type { WaitReason } from '../values/wait-reason.js';
import { currentRule, findActor } from '../waits/caller.js';
import type { JobChangeListener } from './job-events.js';
import type { JobGroup } from './job-group.js';
import { ChildCalls, type JobMonitor } from './job-monitor.js';
import { applySubmitOptions, createMapJob, type MapOptions, type SubmitOptions } from './job-options.js';
import { createPublicJob, Job, jobFor, overridesBelongsTo, recordOf, recordToSubmit } from './job.js';
import type { Lock } from './lock.js';
import {
  checkProvider,
  MANAGER_OPTIONS,
  toSettings,
  type JobManagerOptions,
  type ProgressProvider,
} from './manager-options.js';
import { registerManager } from './managers.js';

/** Why a job is not running. */
export interface JobExplanation {
  /**
   * `delay` is a sleep that ends by itself, and `asleep` one that needs `wakeUp`.
   * `ready` means that nothing is in the way, and that the job is about to start.
   */
  readonly reason: WaitReason;
  /** The same as one sentence. */
  readonly message: string;
  /** The job that holds the conflicting rule or is ahead in line for it; for a running job, one that it waits for. */
  readonly blockedBy?: Job | undefined;
  /** For `rule`: the rule that is in the way. */
  readonly rule?: ISchedulingRule | undefined;
  /** For `groupLimit`, `rateLimit` and a group that is `suspended`: the group, unless the limit is a key's. */
  readonly group?: JobGroup | undefined;
  /** For `delay`: the milliseconds left. */
  readonly delay?: number | undefined;
}

let sharedManager: JobManager | undefined;

/** @internal */
export function defaultManager(): JobManager {
  return (sharedManager ??= new JobManager());
}

/** Runs jobs by priority, within a concurrency limit, and never two at once whose rules conflict. */
export class JobManager {
  /** The UI executor in use, with timers and guards. */
  readonly ui: UIContext;
  readonly #scheduler: Scheduler;
  readonly #familyJoins: FamilyJoins;
  #progressProvider: ProgressProvider | undefined;

  constructor(options: JobManagerOptions = {}) {
    const { onError, onWarning, uiExecutor, progressProvider, stallTimeout, ...settings } = toSettings(options);
    const errors = new ErrorReporter(onError as ErrorHandler | undefined);
    const warnings = new Warnings(onWarning);
    MANAGER_OPTIONS.check(options, warnings);
    const ui = new UIThread(uiExecutor, (error) => errors.reportThrown(error));
    const monitorCalls = new ChildCalls(stallTimeout);
    this.#scheduler = new Scheduler({
      ...settings,
      errors,
      warnings,
      ui,
      monitorCalls,
      createPublicJob,
      overridesBelongsTo,
    });
    this.#scheduler.watchActivity(new Watchdog(this.#scheduler, stallTimeout));
    this.#familyJoins = new FamilyJoins(this.#scheduler);
    this.ui = new GuardedUI(ui, this.#scheduler.timers, warnings);
    this.#useProvider(progressProvider);
    registerManager(this, this.#scheduler);
  }

  /**
   * Schedules `job`, and settles with the run that serves this request: the pending one if it waits or sleeps, and one
   * more if it is running. `signal` withdraws the request.
   */
  submit<Value>(job: Job<Value>, options?: Pick<SubmitOptions, 'delay' | 'monitor' | 'signal'>): Promise<Value>;
  /** Runs `fn` as a job. Resolves with its value, or rejects with what it threw or with why it was cancelled. */
  submit<Value = unknown>(fn: JobFunction<Value, JobMonitor>, options?: SubmitOptions): Promise<JobValue<Value>>;
  submit(work: Job | JobFunction<unknown, JobMonitor>, options?: SubmitOptions): Promise<unknown> {
    try {
      if (typeof work !== 'function')
        return submitShared(recordToSubmit(this.#scheduler, work, options), options ?? {});
      const record = new JobRecord(this.#scheduler, work as JobFunction<unknown>, undefined);
      if (options === undefined) return submit(record, 0, undefined);
      applySubmitOptions(record, options);
      if (hasKey(options)) return submitShared(record, options);
      return submit(record, options.delay ?? 0, options.monitor);
    } catch (error) {
      return refusedCall(error);
    }
  }

  /**
   * Runs `fn` as a job for each item, and resolves with the values in order. Items are pulled only as there is room.
   * The first failure cancels the rest, and the promise rejects once they have stopped.
   */
  map<Item, Value = unknown>(
    items: Iterable<Item> | AsyncIterable<Item>,
    fn: (item: Item, monitor: JobMonitor) => JobReturn<Value>,
    options?: MapOptions<Item>,
  ): Promise<JobValue<Value>[]>;
  map<Item>(
    items: Iterable<Item> | AsyncIterable<Item>,
    fn: (item: Item, monitor: JobMonitor) => unknown,
    options: MapOptions<Item> = {},
  ): Promise<unknown> {
    try {
      const record = createMapJob(this.#scheduler, items, fn, options);
      const values = submit(record, options.delay ?? 0, options.monitor);
      record.feature(Mapping)!.holdSource(record);
      return values;
    } catch (error) {
      return refusedCall(error);
    }
  }

  /** The running, waiting and sleeping jobs of `family`, or all of them. */
  find(family?: unknown): Job[] {
    return this.#scheduler.jobs.find(family).map(jobFor);
  }

  /** Cancels the jobs of `family`, or all jobs. A promise of `submit` means its job, and a `Job` itself too, unless it calls. */
  cancel(family?: unknown): void {
    const job = jobNamedBy(this.#scheduler, family, recordIfJob(family))?.();
    job?.host.cancel(job);
    this.#scheduler.cancelFamily(family);
  }

  /** Puts the jobs of `family`, or all jobs, to sleep. Running ones go on. */
  sleep(family?: unknown): void {
    for (const record of this.#scheduler.jobs.find(family)) {
      this.#scheduler.sleep(record);
      record.feature(Mapping)?.setAsleep(true);
    }
  }

  /** Wakes the sleeping jobs of `family`, or all of them. */
  wakeUp(family?: unknown): void {
    for (const record of this.#scheduler.jobs.find(family)) {
      this.#scheduler.wakeUp(record, 0);
      record.feature(Mapping)?.setAsleep(false);
    }
  }

  /**
   * Resolves when `family`, or the whole manager, has no job left, counting reruns and jobs scheduled meanwhile.
   * A promise of `submit` means its job, and a `Job` itself too, unless it is the caller.
   * Called while the manager is suspended, it waits for the running jobs only.
   */
  join(family?: unknown, options: JoinOptions = {}): Promise<void> {
    return joinFamily(this.#scheduler, this.#familyJoins, family, recordIfJob(family), options);
  }

  /** Starts no more jobs until `resume`. Running ones go on. */
  suspend(): void {
    this.#scheduler.suspended = true;
  }

  /** Undoes `suspend`, however often that was called. */
  resume(): void {
    this.#scheduler.suspended = false;
  }

  /** Whether `suspend` is in force. */
  isSuspended(): boolean {
    return this.#scheduler.suspended;
  }

  /** True if no job is running or waiting. Sleeping jobs do not count. */
  isIdle(): boolean {
    const { jobs } = this.#scheduler;
    return jobs.count(RUNNING) === 0 && jobs.count(WAITING) === 0;
  }

  /** The job of this manager that the calling code is a part of. In browsers it is known up to the first `await`. */
  currentJob(): Job | undefined {
    const record = findActor(this.#scheduler, undefined)?.job;
    return record && jobFor(record);
  }

  /** Runs `fn` as no part of any job. The application's own `AsyncLocalStorage` values are kept. */
  detach<Result>(fn: () => Result): Result {
    checkFunction('fn', fn);
    return platform.currentOwner() === undefined ? fn() : platform.runOwnedBy(undefined, (task) => task(), fn);
  }

  /** The innermost rule that the calling code holds. */
  currentRule(): ISchedulingRule | undefined {
    return currentRule(this.#scheduler);
  }

  /** Waits in line for `rule`, runs `fn`, and releases the rule however `fn` ends. It needs no worker. */
  withRule<Result>(
    rule: ISchedulingRule,
    fn: (monitor: JobMonitor) => Result,
    options: WaitOptions = {},
  ): Promise<Awaited<Result>> {
    return runInScope(this.#scheduler, rule, fn, options);
  }

  /** Takes `rule` until `endRule`. `monitor` names the owner and can cancel the wait; a job may leave it out. */
  beginRule(rule: ISchedulingRule | undefined, monitor?: IProgressMonitor): Promise<void> {
    return rule === undefined ? NativePromise.resolve() : beginRule(this.#scheduler, rule, monitor);
  }

  /** Ends the owner's latest `beginRule` for `rule`. Call it in a `finally`, even if the wait was cancelled. */
  endRule(rule: ISchedulingRule | undefined, monitor?: IProgressMonitor): void {
    if (rule !== undefined) endRule(this.#scheduler, rule, monitor);
  }

  /** A lock for short sections, whose deadlocks this manager detects. */
  newLock(): Lock {
    return new ManagerLock(this.#scheduler);
  }

  /** Resolves when fewer than `n` jobs wait or sleep. Called in a job, it leaves out those that the job blocks. */
  whenQueuedBelow(n: number, options: WaitOptions = {}): Promise<void> {
    return whenQueuedBelow(this.#scheduler, n, options);
  }

  /** Says why `job` is not running. A promise of `submit` means its job. */
  explain(job: Job | Promise<unknown>): JobExplanation {
    if (!(job instanceof Job) && !isJobPromise(job))
      throw wrongType('job', 'a Job, or what submit() has returned', job);
    const record = job instanceof Job ? recordOf(job) : submittedJobOf(job);
    if (record === undefined) return { reason: 'notScheduled', message: 'The job has ended.' };
    const { blockedBy, group, ...rest } = explain(record);
    return {
      ...rest,
      ...(blockedBy && { blockedBy: jobFor(blockedBy) }),
      ...(group && { group: group.hooks.publicGroup as JobGroup }),
    };
  }

  /** Counts the jobs by state and by priority class. */
  stats(): JobStats {
    return this.#scheduler.jobs.stats();
  }

  /** Refuses new jobs and cancels or drains the others. Resolves with those that still run at the deadline. */
  shutdown(options: ShutdownOptions = {}): Promise<Job[]> {
    return shutDown(this.#scheduler, options) as Promise<unknown> as Promise<Job[]>;
  }

  /** Shuts down, for `await using`. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.shutdown();
  }

  /** Adds a listener for all jobs, unless it is there already. Returns a function that removes it. */
  addJobChangeListener(listener: JobChangeListener, executor?: Executor): () => void {
    return this.#scheduler.addListener(listener, executor);
  }

  /** Removes a listener. It gets nothing more, not even events that are already queued. */
  removeJobChangeListener(listener: JobChangeListener): void {
    this.#scheduler.removeListener(listener);
  }

  /** A monitor that several jobs can report to. Call `beginTask` on it, then `setProgressGroup` on each job. */
  createProgressGroup(): IProgressMonitor {
    return new ProgressGroup(this.#scheduler, () => this.#progressProvider?.createProgressGroup?.());
  }

  /** Sets or removes the supplier of monitors for the runs that start from now on. */
  setProgressProvider(provider: ProgressProvider | undefined): void {
    this.#useProvider(checkProvider(provider));
  }

  /** Changes how many jobs may run at once. Running ones go on. */
  setConcurrency(concurrency: number): void {
    this.#scheduler.concurrency = checkLimit('concurrency', concurrency);
    for (const record of this.#scheduler.jobs.inState(RUNNING)) record.feature(Mapping)?.mayHaveRoom();
  }

  /** Changes the UI executor. Tasks that are already queued keep their order. */
  setUIExecutor(executor: Executor): void {
    if (GuardedUI.postsTo(executor, this.#scheduler.ui)) {
      throw wrongType('executor', "something other than this manager's ui, which only passes tasks on", executor);
    }
    this.#scheduler.ui.executor = checkExecutor('executor', executor);
  }

  #useProvider(provider: ProgressProvider | undefined): void {
    this.#progressProvider = provider;
    this.#scheduler.provideMonitors(provider && ((record) => provideMonitor(provider, record)));
  }
}

function recordIfJob(family: unknown): JobRecord | undefined {
  return family instanceof Job ? recordOf(family) : undefined;
}

function provideMonitor(provider: ProgressProvider, record: JobRecord): unknown {
  const share = record.feature(ProgressShare);
  const job = jobFor(record);
  return share ? provider.createMonitor(job, share.providedGroup, share.ticks) : provider.createMonitor(job);
}
