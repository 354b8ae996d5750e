import { availableParallelism } from 'node:os';
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkDelay, checkNumber, checkObject, wrongType } from '../../host/arguments.js';
import type { JobOptions } from '../../jobs/api/job-options.js';

/** Options of a `ThreadPool`. */
export interface ThreadPoolOptions {
  /** The URL, or absolute path, of a module that exports the operations. Each thread imports it. */
  readonly module: URL | string;
  /** Default: the number of cores. */
  readonly maxThreads?: number | undefined;
  /** How long a cancelled job may go on before its thread is ended. Default: 2000. */
  readonly gracePeriod?: number | undefined;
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

/** Options of a job on a thread. */
export interface ThreadJobOptions extends JobOptions {
  /** Buffers in the input to move instead of copy. They are empty here once the job starts, so it cannot retry or repeat. */
  readonly transfer?: readonly ArrayBufferLike[] | undefined;
}

/** @internal */
export interface PoolSettings extends Pick<ThreadPoolOptions, 'resourceLimits'> {
  readonly module: string;
  readonly maxThreads: number;
  readonly gracePeriod: number;
}

/** @internal */
export function toPoolSettings(options: ThreadPoolOptions): PoolSettings {
  checkObject('options', options);
  const { module, maxThreads = availableParallelism(), gracePeriod = 2000, resourceLimits } = options;
  if (resourceLimits !== undefined) checkObject('resourceLimits', resourceLimits);
  return {
    module: toUrl(module),
    maxThreads: checkNumber('maxThreads', maxThreads, 'a whole number from 1 up', (n) => n >= 1 && Number.isInteger(n)),
    gracePeriod: checkDelay('gracePeriod', gracePeriod),
    resourceLimits,
  };
}

function toUrl(module: URL | string): string {
  const text = typeof module === 'string' ? module : module?.href;
  if (typeof text === 'string' && isAbsolute(text)) return pathToFileURL(text).href;
  if (URL.canParse(text)) return text;
  throw wrongType('module', "a URL such as new URL('./operations.js', import.meta.url), or an absolute path", module);
}
