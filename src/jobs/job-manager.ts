/// <reference lib="esnext.disposable" preserve="true" />
import { checkLimit, wrongType } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import { checkExecutor, type Executor } from '../ui/executor.js';
import { GuardedUI } from '../ui/guarded-ui.js';
import type { UIContext } from '../ui/ui-context.js';
import { explain } from './explain.js';
import type { JobExplanation, JobStats } from './explanation.js';
import type { JobFunction, JobValue } from './job-body.js';
import type { JobChangeListener } from './job-events.js';
import type { SubmitOptions } from './job-options.js';
import { RUNNING, WAITING } from './job-state.js';
import { Job, jobFaces, recordOf } from './job.js';
import { joinFamily } from './joins.js';
import { checkProvider, toSettings, type JobManagerOptions, type ShutdownOptions } from './manager-options.js';
import { registerManager, setManagerFactory } from './managers.js';
import { ProgressGroup } from './progress-group.js';
import type { ProgressProvider } from './progress-provider.js';
import { Scheduler } from './scheduler.js';
import { beginRule, endRule } from './scopes/begin-rule.js';
import { runInScope } from './scopes/callback-scope.js';
import { currentRule } from './scopes/innermost-hold.js';
import type { Lock } from './scopes/lock.js';
import { ManagerLock } from './scopes/manager-lock.js';
import { shutDown } from './shutdown.js';
import { submit } from './submit.js';
import type { WaitOptions } from './wait-options.js';
import { findActor, jobOfActor } from './waits/actor.js';

/** Runs jobs by priority, within a concurrency limit, and never two at once whose rules conflict. */
export class JobManager {
  /** The UI executor in use, with timers and guards. */
  readonly ui: UIContext;
  readonly #scheduler: Scheduler;

  static {
    setManagerFactory(() => new JobManager());
  }

  constructor(options: JobManagerOptions = {}) {
    this.#scheduler = new Scheduler(toSettings(options), jobFaces);
    this.ui = new GuardedUI(this.#scheduler.ui, this.#scheduler.timers);
    registerManager(this, this.#scheduler);
  }

  /** Runs `fn` as a job. Resolves with its value, or rejects with what it threw or with why it was cancelled. */
  submit<Value = unknown>(fn: JobFunction<Value>, options?: SubmitOptions): Promise<JobValue<Value>> {
    return submit(this.#scheduler, fn, options) as Promise<JobValue<Value>>;
  }

  /** The running, waiting and sleeping jobs of `family`, or all of them. */
  find(family?: unknown): Job[] {
    return this.#scheduler.registry.find(family).map((record) => record.publicJob);
  }

  /** Cancels the jobs of `family`, or all jobs. */
  cancel(family?: unknown): void {
    this.#scheduler.cancelFamily(family);
  }

  /** Puts the jobs of `family`, or all jobs, to sleep. Running ones go on. */
  sleep(family?: unknown): void {
    for (const record of this.#scheduler.registry.find(family)) this.#scheduler.sleep(record);
  }

  /** Wakes the sleeping jobs of `family`, or all of them. */
  wakeUp(family?: unknown): void {
    for (const record of this.#scheduler.registry.find(family)) this.#scheduler.wakeUp(record, 0);
  }

  /**
   * Resolves when `family`, or the whole manager, has no job left, counting reruns and jobs scheduled meanwhile.
   * Called while the manager is suspended, it waits for the running jobs only.
   */
  join(family?: unknown, options: WaitOptions = {}): Promise<void> {
    return joinFamily(this.#scheduler, family, options);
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
    const { registry } = this.#scheduler;
    return registry.count(RUNNING) === 0 && registry.count(WAITING) === 0;
  }

  /** The job of this manager that the calling code is a part of. In browsers it is known up to the first `await`. */
  currentJob(): Job | undefined {
    return jobOfActor(findActor(this.#scheduler, undefined))?.publicJob;
  }

  /** The innermost rule that the calling code holds. */
  currentRule(): ISchedulingRule | undefined {
    return currentRule(this.#scheduler);
  }

  /** Waits in line for `rule`, runs `fn`, and releases the rule however `fn` ends. It needs no worker. */
  withRule<Result>(
    rule: ISchedulingRule,
    fn: (monitor: IProgressMonitor) => Result,
    options: WaitOptions = {},
  ): Promise<Awaited<Result>> {
    return runInScope(this.#scheduler, rule, fn, options);
  }

  /** Takes `rule` until `endRule`. `monitor` names the owner and can cancel the wait; a job may leave it out. */
  beginRule(rule: ISchedulingRule, monitor?: IProgressMonitor): Promise<void> {
    return beginRule(this.#scheduler, rule, monitor);
  }

  /** Ends the owner's latest `beginRule` for `rule`. Call it in a `finally`, even if the wait was cancelled. */
  endRule(rule: ISchedulingRule, monitor?: IProgressMonitor): void {
    endRule(this.#scheduler, rule, monitor);
  }

  /** A lock for short sections, whose deadlocks this manager detects. */
  newLock(): Lock {
    return new ManagerLock(this.#scheduler);
  }

  /** Resolves when fewer than `n` jobs wait or sleep. Called in a job, it leaves out those that the job blocks. */
  whenQueuedBelow(n: number, options: WaitOptions = {}): Promise<void> {
    return this.#scheduler.coordinate().backPressure.wait(n, options);
  }

  /** Says why `job` is not running. */
  explain(job: Job): JobExplanation {
    if (!(job instanceof Job)) throw wrongType('job', 'a Job', job);
    const record = recordOf(job);
    if (record.ticket) record.scheduler.overflow.admitAheadOf(record.ticket);
    return explain(record);
  }

  /** Counts the jobs by state and by priority class. */
  stats(): JobStats {
    return this.#scheduler.registry.stats();
  }

  /** Refuses new jobs and cancels or drains the others. Resolves with those that still run at the deadline. */
  shutdown(options: ShutdownOptions = {}): Promise<Job[]> {
    return shutDown(this.#scheduler, options);
  }

  /** Shuts down, for `await using`. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.shutdown();
  }

  /** Adds a listener for all jobs, unless it is there already. Returns a function that removes it. */
  addJobChangeListener(listener: JobChangeListener, executor?: Executor): () => void {
    return this.#scheduler.events.managerListeners.add(listener, executor);
  }

  /** Removes a listener. It gets nothing more, not even events that are already queued. */
  removeJobChangeListener(listener: JobChangeListener): void {
    this.#scheduler.events.managerListeners.remove(listener);
  }

  /** A monitor that several jobs can report to. Call `beginTask` on it, then `setProgressGroup` on each job. */
  createProgressGroup(): IProgressMonitor {
    return new ProgressGroup(this.#scheduler);
  }

  /** Sets or removes the supplier of monitors for the runs that start from now on. */
  setProgressProvider(provider: ProgressProvider | undefined): void {
    this.#scheduler.progressProvider = checkProvider(provider);
  }

  /** Changes how many jobs may run at once. Running ones go on. */
  setConcurrency(concurrency: number): void {
    this.#scheduler.pool.limit = checkLimit('concurrency', concurrency);
    this.#scheduler.dispatcher.request();
  }

  /** Changes the UI executor. Tasks that are already queued keep their order. */
  setUIExecutor(executor: Executor): void {
    if (GuardedUI.postsTo(executor, this.#scheduler.ui)) {
      throw wrongType('executor', "something other than this manager's ui, which only passes tasks on", executor);
    }
    this.#scheduler.ui.executor = checkExecutor('executor', executor);
  }
}
