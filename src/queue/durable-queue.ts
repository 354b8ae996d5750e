/// <reference lib="esnext.disposable" preserve="true" />
import { checkDelay, checkObject, invalidState } from '../host/arguments.js';
import { schedulerOf } from '../jobs/api/managers.js';
import type { Warnings } from '../jobs/events/warnings.js';
import { ShutdownError } from '../jobs/values/errors.js';
import { RETRY_OPTIONS } from '../jobs/values/time-options.js';
import type { WaitOptions } from '../jobs/values/wait-options.js';
import { coreOf } from '../operations/operation-core.js';
import type { Operation } from '../operations/operation.js';
import { runnerOf } from '../threads/pool-runners.js';
import { attachBackend, type Backend } from './backend.js';
import { changeAll } from './bulk.js';
import type { StoredJob } from './stored-job.js';
import { describeJob } from './job-description.js';
import { JobHandle } from './job-handle.js';
import { toJobKey } from './job-keys.js';
import { checkLimits, type QueueLimits } from './limits.js';
import { LIST_OPTIONS, toListQuery, type BulkFilter, type ListOptions, type StoredState } from './listing.js';
import { prepareJob, storeTraced } from './new-job.js';
import {
  checkCount,
  checkName,
  CLOSE_OPTIONS,
  SERVE_OPTIONS,
  type CloseOptions,
  type EnqueueOptions,
  type ServeOptions,
} from './queue-options.js';
import { SCHEDULE_OPTIONS, toTiming, type Schedule, type ScheduleOptions } from './schedule.js';

/** What `list` gives. */
export interface JobPage {
  /** Their handles. */
  readonly jobs: StoredJob[];
  /** The `after` for the next page, unless this is the last. */
  readonly next: string | undefined;
}

/** Jobs that survive a restart. This is the type that a `Cluster` and a `JobStore` have in common. */
export abstract class DurableQueue {
  readonly #backend: Backend;
  readonly #warnings: Warnings;
  #isServing = false;

  /** @internal */
  constructor(backend: Backend) {
    this.#backend = backend;
    this.#warnings = backend.settings.scheduler.warnings;
    attachBackend(this, backend);
  }

  /** Stores a job, and resolves once it is safe. */
  enqueue<Input, Value>(
    operation: Operation<Input, Value>,
    input: NoInfer<Input>,
    options?: EnqueueOptions,
  ): Promise<StoredJob<Value>>;
  /** Stores a job for an operation with no input. */
  enqueue<Value>(operation: Operation<void, Value>): Promise<StoredJob<Value>>;
  async enqueue<Value>(
    operation: Operation<never, Value>,
    input?: unknown,
    options: EnqueueOptions = {},
  ): Promise<StoredJob<Value>> {
    const backend = this.#backend;
    const { id, job, delay } = prepareJob(backend, coreOf('operation', operation), input, options);
    const key = toJobKey(options);
    const holder = await storeTraced(backend, 'queue', { id, job }, (traced) =>
      key ? backend.addWithKey(id, traced, delay, key) : backend.add(id, traced, delay),
    );
    return new JobHandle(key ? (holder as string) : id, job.description.name, backend);
  }

  /** The job with this id, unless there is none or its retention has passed. */
  async get<Value = unknown>(id: string): Promise<StoredJob<Value> | undefined> {
    const name = await this.#backend.nameOf(checkName('id', id));
    return name === undefined ? undefined : new JobHandle(id, name, this.#backend);
  }

  /**
   * A page of the stored jobs. A loop over the pages meets once each job that stays in the state, whatever it does to
   * the others, and ends. A job that enters the state meanwhile may be left out.
   */
  async list(options: ListOptions = {}): Promise<JobPage> {
    LIST_OPTIONS.check(options, this.#warnings);
    const { jobs, next } = await this.#backend.list(toListQuery(options));
    return { jobs: jobs.map(({ id, description }) => new JobHandle(id, description.name, this.#backend)), next };
  }

  /** Cancels the jobs that match now and have not ended. Resolves with their number, running ones included. */
  cancelAll(filter: BulkFilter, options: WaitOptions = {}): Promise<number> {
    return changeAll(this.#backend, 'cancel', filter, options);
  }

  /** Retries the jobs that match now and have failed or were cancelled, the oldest first. Resolves with their number. */
  retryAll(filter: BulkFilter, options: WaitOptions = {}): Promise<number> {
    return changeAll(this.#backend, 'retry', filter, options);
  }

  /** Removes the jobs that match now, except those that run. Resolves with their number. */
  removeAll(filter: BulkFilter, options: WaitOptions = {}): Promise<number> {
    return changeAll(this.#backend, 'remove', filter, options);
  }

  /** How many jobs are stored in each state. */
  async stats(): Promise<Record<StoredState, number>> {
    const { waiting, sleeping, running, succeeded, failed, canceled } = await this.#backend.stats();
    return { waiting, sleeping, running, succeeded, failed, canceled };
  }

  /** Starts no more jobs, in any process, until `resume`. Those that run go on. It outlasts a restart. */
  suspend(): Promise<void> {
    return this.#backend.setSuspended(true);
  }

  /** Ends a `suspend`. */
  resume(): Promise<void> {
    return this.#backend.setSuspended(false);
  }

  /** Replaces the limits on all of the queue's jobs together. They outlast a restart. */
  async setLimits(limits: QueueLimits): Promise<void> {
    await this.#backend.setLimits(checkLimits(limits, this.#warnings));
  }

  /**
   * Enqueues a job at each time of a schedule, unless the one before has yet to end. Times that pass while nobody
   * serves give one job. Setting the same schedule again changes nothing.
   */
  async setSchedule<Input>(
    id: string,
    operation: Operation<Input>,
    input: NoInfer<Input>,
    options: ScheduleOptions,
  ): Promise<void> {
    checkName('id', id);
    SCHEDULE_OPTIONS.check(options, this.#warnings);
    RETRY_OPTIONS.check(options?.retry, this.#warnings);
    const timing = toTiming(options);
    const { priority, retry, timeout, limit } = options;
    const job = describeJob(coreOf('operation', operation), input, { priority, retry, timeout, limit });
    await this.#backend.setSchedule(id, job, timing);
  }

  /** Resolves with false if there was no such schedule. A job that it has enqueued stays. */
  async removeSchedule(id: string): Promise<boolean> {
    return this.#backend.removeSchedule(checkName('id', id));
  }

  /** All schedules, by id. */
  async schedules(): Promise<Schedule[]> {
    const schedules = (await this.#backend.schedules()).sort((a, b) => (a.id < b.id ? -1 : 1));
    return schedules.map(({ id, description: { operation, input }, timing, nextAt }) => ({
      id,
      operation,
      input,
      ...timing,
      next: nextAt === undefined ? undefined : new Date(nextAt),
    }));
  }

  /** Runs the stored jobs in this process until `close`. Resolves once it has begun to. */
  async serve(options: ServeOptions = {}): Promise<void> {
    checkObject('options', options);
    const { noun, settings } = this.#backend;
    const { concurrency, manager = settings.manager, pool } = options;
    if (concurrency !== undefined) checkCount('concurrency', concurrency);
    SERVE_OPTIONS.check(options, manager === undefined ? this.#warnings : schedulerOf(manager).warnings);
    const threads = pool === undefined ? undefined : runnerOf(pool);
    threads?.checkOpen();
    if (manager && schedulerOf(manager).admission !== 'open')
      throw new ShutdownError('Cannot serve: the manager has been shut down');
    if (settings.operations.size === 0)
      throw invalidState(`Expected the ${noun} to have "operations" to serve, got none`);
    if (this.#isServing) throw invalidState(`Expected serve to be called once for each ${noun}`);
    this.#isServing = true;
    try {
      await this.#backend.serve({ manager, concurrency: concurrency ?? threads?.settings.maxThreads, threads });
    } catch (error) {
      this.#isServing = false;
      throw error;
    }
  }

  /** Takes no more jobs, lets those that run here finish, and disconnects. Waits that are still open reject. */
  close(options: CloseOptions = {}): Promise<void> {
    try {
      checkObject('options', options);
      CLOSE_OPTIONS.check(options, this.#warnings);
      const { timeout = Infinity } = options;
      // The backend's own promise, which may notice who awaits it.
      return this.#backend.close(checkDelay('timeout', timeout));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Closes the queue, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
