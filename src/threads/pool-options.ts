import { availableParallelism } from 'node:os';
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ResourceLimits } from 'node:worker_threads';
import { checkDelay, checkNumber, checkObject, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { JOB_OPTIONS, type JobOptions } from '../jobs/api/job-options.js';
import { FROM_OTHER_QUEUES } from '../jobs/values/other-queues.js';

/** Options of a `ThreadPool`. */
export interface ThreadPoolOptions {
  /** The URL, or absolute path, of a module that exports the operations. Each thread imports it. */
  readonly module: URL | string;
  /** Default: the number of cores. */
  readonly maxThreads?: number | undefined;
  /** How long a cancelled job may go on before its thread is ended. Default: 2000. */
  readonly gracePeriod?: number | undefined;
  /** How long a thread may have no job before it ends and gives back its memory. Default: for ever. */
  readonly idleTimeout?: number | undefined;
  /** Each thread's memory, as for Node's `Worker`. */
  readonly resourceLimits?:
    | {
        /** The size of the main heap, in MB. */
        readonly maxOldGenerationSizeMb?: number | undefined;
        /** The size of the heap for new objects, in MB. */
        readonly maxYoungGenerationSizeMb?: number | undefined;
        /** The size of the stack, in MB. */
        readonly stackSizeMb?: number | undefined;
      }
    | undefined;
}

const POOL_OPTIONS = /* @__PURE__ */ new KnownOptions<ThreadPoolOptions>(
  'ThreadPool',
  { module: true, maxThreads: true, gracePeriod: true, idleTimeout: true, resourceLimits: true },
  [
    {
      filename: 'Use "module"',
      'concurrency size maxWorkers': 'Use "maxThreads"',
      minThreads: 'Threads start when they are needed, up to "maxThreads"',
    },
    FROM_OTHER_QUEUES,
  ],
);

const RESOURCE_LIMITS = /* @__PURE__ */ new KnownOptions<ResourceLimits>('resourceLimits', {
  maxOldGenerationSizeMb: true,
  maxYoungGenerationSizeMb: true,
  codeRangeSizeMb: true,
  stackSizeMb: true,
});

/** Options of a job on a thread. */
export interface ThreadJobOptions extends JobOptions {
  /** Buffers in the input to move instead of copy. They are empty here once the job starts, so it cannot retry or repeat. */
  readonly transfer?: readonly ArrayBufferLike[] | undefined;
}

/** @internal */
export const THREAD_JOB_OPTIONS = /* @__PURE__ */ new KnownOptions<Omit<ThreadJobOptions, keyof JobOptions>>(
  'a job on a thread',
  { transfer: true },
  [{ delay: 'Use job.schedule(delay)' }, FROM_OTHER_QUEUES],
  JOB_OPTIONS,
);

/** @internal */
export interface PoolSettings extends Pick<ThreadPoolOptions, 'resourceLimits'> {
  readonly module: string;
  readonly maxThreads: number;
  readonly gracePeriod: number;
  readonly idleTimeout: number;
}

/** @internal */
export function toPoolSettings(options: ThreadPoolOptions): PoolSettings {
  checkObject('options', options);
  POOL_OPTIONS.check(options);
  const {
    module,
    maxThreads = availableParallelism(),
    gracePeriod = 2000,
    idleTimeout = Infinity,
    resourceLimits,
  } = options;
  if (resourceLimits !== undefined) checkObject('resourceLimits', resourceLimits);
  RESOURCE_LIMITS.check(resourceLimits);
  return {
    module: toUrl(module),
    maxThreads: checkNumber('maxThreads', maxThreads, 'a whole number from 1 up', (n) => n >= 1 && Number.isInteger(n)),
    gracePeriod: checkDelay('gracePeriod', gracePeriod),
    idleTimeout: checkDelay('idleTimeout', idleTimeout),
    resourceLimits,
  };
}

function toUrl(module: URL | string): string {
  const text = typeof module === 'string' ? module : module?.href;
  if (typeof text === 'string' && isAbsolute(text)) return pathToFileURL(text).href;
  if (URL.canParse(text)) return text;
  throw wrongType('module', "a URL such as new URL('./operations.js', import.meta.url), or an absolute path", module);
}
