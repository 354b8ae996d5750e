import { platform } from '#platform';
import { checkDelay, checkFunction, checkLimit, checkString, outOfRange } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import { checkExecutor, type Executor } from '../ui/executor.js';
import { GuardedUI } from '../ui/guarded-ui.js';
import type { UIContext } from '../ui/ui-context.js';
import type { JobFunction, JobValue } from './job-body.js';
import type { JobChangeListener } from './job-events.js';
import { JobMonitor } from './job-monitor.js';
import { applyOptions, type SubmitOptions } from './job-options.js';
import { JobRecord } from './job-record.js';
import { jobFaces, type Job } from './job.js';
import { joinFamily } from './joins.js';
import { checkProvider, toSettings, type JobManagerOptions } from './manager-options.js';
import { registerManager, setManagerFactory } from './managers.js';
import { ProgressGroup } from './progress-group.js';
import type { ProgressProvider } from './progress-provider.js';
import { Scheduler } from './scheduler.js';
import type { WaitOptions } from './wait-options.js';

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
    return new Promise((resolve, reject) => {
      checkFunction('fn', fn);
      const record = new JobRecord(this.#scheduler, fn, undefined);
      let delay = 0;
      if (options !== undefined) {
        applyOptions(record, options);
        if (options.manager !== undefined && options.manager !== this) {
          throw outOfRange('manager', 'the manager that submit is called on', options.manager);
        }
        if (options.name !== undefined) record.name = checkString('name', options.name);
        if (options.delay !== undefined) delay = checkDelay('delay', options.delay);
      }
      record.submission = { resolve, reject };
      this.#scheduler.schedule(record, delay);
    });
  }

  /** The running, waiting and sleeping jobs of `family`, or all of them. */
  find(family?: unknown): Job[] {
    return this.#scheduler.registry.find(family).map((record) => record.publicJob);
  }

  /** Cancels the jobs of `family`, or all jobs. */
  cancel(family?: unknown): void {
    for (const record of this.#scheduler.registry.find(family)) this.#scheduler.cancel(record);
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
    const { running, waiting } = this.#scheduler.registry;
    return running.size === 0 && waiting === 0;
  }

  /** The job of this manager that the calling code is a part of. In browsers it is known up to the first `await`. */
  currentJob(): Job | undefined {
    return this.#currentRecord()?.publicJob;
  }

  /** The rule that the calling code holds. */
  currentRule(): ISchedulingRule | undefined {
    return this.#currentRecord()?.rule;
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
    this.#scheduler.ui.executor = checkExecutor('executor', executor);
  }

  #currentRecord(): JobRecord | undefined {
    const owner = platform.currentOwner();
    return owner instanceof JobMonitor && owner.record?.scheduler === this.#scheduler ? owner.record : undefined;
  }
}
