/// <reference lib="esnext.disposable" preserve="true" />
import { checkDelay, checkObject, wrongType } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { Job } from '../../jobs/api/job.js';
import { FROM_OTHER_QUEUES } from '../../jobs/values/other-queues.js';
import { createLocalJob } from '../../operations/define-operation.js';
import { coreOf } from '../../operations/operation-core.js';
import type { Operation } from '../../operations/operation.js';
import {
  FROM_OTHER_POOLS,
  toCommonSettings,
  type CommonPoolOptions,
  type ThreadJobOptions,
} from '../common-options.js';
import { ThreadJob } from '../thread-job.js';
import { ThreadRunner } from '../thread-runner.js';
import { allowLocalJobs } from './define-operation.js';
import { WebWorkers } from './web-workers.js';
import { WorkerRun } from './worker-run.js';

/** Options of a `WorkerPool`. */
export interface WorkerPoolOptions extends CommonPoolOptions {
  /** Makes a new `Worker` whose module calls `serveOperations`. Write `new Worker(new URL(…))` out, so that bundlers see it. */
  readonly worker: () => {
    /** Ends the worker. The type names no more of `Worker`, so that it needs no DOM library. */
    terminate(): void;
  };
  /** How long a new worker may take to call `serveOperations`. Default: 30,000. */
  readonly startTimeout?: number | undefined;
}

const OPTIONS = /* @__PURE__ */ new KnownOptions<WorkerPoolOptions>(
  'WorkerPool',
  { worker: true, maxThreads: true, gracePeriod: true, idleTimeout: true, startTimeout: true },
  [{ 'module filename script url': 'Use "worker"' }, FROM_OTHER_POOLS, FROM_OTHER_QUEUES],
);

/** For a browser that does not tell. */
const DEFAULT_CORES = 4;

/** Runs operations on Web Workers, as ordinary jobs. Workers start when they are first needed. */
export class WorkerPool {
  readonly #runner: ThreadRunner;

  constructor(options: WorkerPoolOptions) {
    checkObject('options', options);
    OPTIONS.check(options);
    const { worker, startTimeout = 30_000 } = options;
    if (typeof worker !== 'function')
      throw wrongType(
        'worker',
        'a function that makes a Worker',
        worker,
        "() => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' })",
      );
    const settings = {
      ...toCommonSettings(options, globalThis.navigator?.hardwareConcurrency || DEFAULT_CORES),
      worker: () => worker() as Worker,
      startTimeout: checkDelay('startTimeout', startTimeout),
    };
    this.#runner = new ThreadRunner(settings, (listener) => {
      const workers = new WebWorkers(settings, (error) => listener.failed(error));
      return { createRun: (task, monitor) => new WorkerRun(workers, task, monitor), close: () => workers.close() };
    });
    allowLocalJobs(createLocalJob);
  }

  /** Makes a job that runs `operation` on a worker. Throws if the operation does not apply to `input`. */
  createJob<Input, Value>(
    operation: Operation<Input, Value>,
    input: NoInfer<Input>,
    options?: ThreadJobOptions,
  ): Job<Value>;
  /** Makes a job that runs an operation with no input on a worker. */
  createJob<Value>(operation: Operation<void, Value>): Job<Value>;
  createJob<Value>(operation: Operation<never, Value>, input?: unknown, options: ThreadJobOptions = {}): Job<Value> {
    this.#runner.checkOpen();
    return new ThreadJob<Value>(this.#runner, coreOf('operation', operation), input, options);
  }

  /** Cancels the pool's jobs, and ends the workers once those have stopped. */
  close(): Promise<void> {
    return this.#runner.close();
  }

  /** Closes the pool, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
