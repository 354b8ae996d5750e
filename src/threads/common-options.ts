import { checkDelay, checkNumber } from '../host/arguments.js';
import { KnownOptions, type Remedies } from '../host/known-options.js';
import { JOB_OPTIONS, type JobOptions } from '../jobs/api/job-options.js';
import { FROM_OTHER_QUEUES } from '../jobs/values/other-queues.js';

/** The options that a `ThreadPool` and a `WorkerPool` have in common. */
export interface CommonPoolOptions {
  /** Default: the number of cores. */
  readonly maxThreads?: number | undefined;
  /** How long a cancelled job may go on before its thread is ended. Default: 2000. */
  readonly gracePeriod?: number | undefined;
  /** How long a thread may have no job before it ends and gives back its memory. Default: for ever. */
  readonly idleTimeout?: number | undefined;
}

/** @internal */
export const FROM_OTHER_POOLS: Remedies = {
  'concurrency size maxWorkers': 'Use "maxThreads"',
  'minThreads minWorkers': 'Threads start when they are needed, up to "maxThreads"',
};

/** @internal */
export interface CommonSettings {
  readonly maxThreads: number;
  readonly gracePeriod: number;
  readonly idleTimeout: number;
}

/** @internal */
export function toCommonSettings(options: CommonPoolOptions, cores: number): CommonSettings {
  const { maxThreads = cores, gracePeriod = 2000, idleTimeout = Infinity } = options;
  return {
    maxThreads: checkNumber('maxThreads', maxThreads, 'a whole number from 1 up', (n) => n >= 1 && Number.isInteger(n)),
    gracePeriod: checkDelay('gracePeriod', gracePeriod),
    idleTimeout: checkDelay('idleTimeout', idleTimeout),
  };
}

/** Options of a job on a thread. */
export interface ThreadJobOptions extends JobOptions {
  /**
   * Parts of the input to move instead of copy: buffers, or such as an `ImageBitmap` or an `OffscreenCanvas`.
   * They are empty here once the job starts, so it cannot retry or repeat.
   */
  readonly transfer?: readonly object[] | undefined;
}

/** @internal */
export const THREAD_JOB_OPTIONS = /* @__PURE__ */ new KnownOptions<Omit<ThreadJobOptions, keyof JobOptions>>(
  'a job on a thread',
  { transfer: true },
  [{ delay: 'Use job.schedule(delay)' }, FROM_OTHER_QUEUES],
  JOB_OPTIONS,
);
