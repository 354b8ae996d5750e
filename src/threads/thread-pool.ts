/// <reference lib="esnext.disposable" preserve="true" />
import { TimerHeap } from '../host/timer-heap.js';
import type { Job } from '../jobs/api/job.js';
import { coreOf } from '../operations/operation-core.js';
import type { Operation } from '../operations/operation.js';
import { checkNotLoading } from './own-module.js';
import type { ThreadJobOptions } from './common-options.js';
import { PiscinaRun } from './piscina-run.js';
import { toPoolSettings, type ThreadPoolOptions } from './pool-options.js';
import { runners } from './pool-runners.js';
import { ThreadJob } from './thread-job.js';
import { ThreadRunner } from './thread-runner.js';
import { Threads } from './threads.js';

/** Runs operations on worker threads, as ordinary jobs. Threads start when they are first needed. */
export class ThreadPool {
  readonly #runner: ThreadRunner;
  readonly #module: string;

  constructor(options: ThreadPoolOptions) {
    const settings = toPoolSettings(options);
    this.#module = settings.module;
    this.#runner = new ThreadRunner(settings, (listener) => {
      const [threads, timers] = [new Threads(settings, listener), new TimerHeap()];
      return {
        createRun: (task, monitor) => new PiscinaRun(threads, timers, task, monitor),
        close: () => threads.close(),
      };
    });
    runners.set(this, this.#runner);
  }

  /** Makes a job that runs `operation` on a thread. Throws if the operation does not apply to `input`. */
  createJob<Input, Value>(
    operation: Operation<Input, Value>,
    input: NoInfer<Input>,
    options?: ThreadJobOptions,
  ): Job<Value>;
  /** Makes a job that runs an operation with no input on a thread. */
  createJob<Value>(operation: Operation<void, Value>): Job<Value>;
  createJob<Value>(operation: Operation<never, Value>, input?: unknown, options: ThreadJobOptions = {}): Job<Value> {
    this.#runner.checkOpen();
    checkNotLoading(this.#module);
    return new ThreadJob<Value>(this.#runner, coreOf('operation', operation), input, options);
  }

  /** Cancels the pool's jobs, and resolves when they and the threads have stopped. */
  close(): Promise<void> {
    return this.#runner.close();
  }

  /** Closes the pool, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
