import { availableParallelism } from 'node:os';
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ResourceLimits } from 'node:worker_threads';
import { checkObject, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { FROM_OTHER_QUEUES } from '../jobs/values/other-queues.js';
import { FROM_OTHER_POOLS, toCommonSettings, type CommonPoolOptions, type CommonSettings } from './common-options.js';

/** Options of a `ThreadPool`. */
export interface ThreadPoolOptions extends CommonPoolOptions {
  /** The URL, or absolute path, of a module that exports the operations. Each thread imports it. */
  readonly module: URL | string;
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
  [{ filename: 'Use "module"' }, FROM_OTHER_POOLS, FROM_OTHER_QUEUES],
);

const RESOURCE_LIMITS = /* @__PURE__ */ new KnownOptions<ResourceLimits>('resourceLimits', {
  maxOldGenerationSizeMb: true,
  maxYoungGenerationSizeMb: true,
  codeRangeSizeMb: true,
  stackSizeMb: true,
});

/** @internal */
export interface PoolSettings extends CommonSettings, Pick<ThreadPoolOptions, 'resourceLimits'> {
  readonly module: string;
}

/** @internal */
export function toPoolSettings(options: ThreadPoolOptions): PoolSettings {
  checkObject('options', options);
  POOL_OPTIONS.check(options);
  const { module, resourceLimits } = options;
  if (resourceLimits !== undefined) checkObject('resourceLimits', resourceLimits);
  RESOURCE_LIMITS.check(resourceLimits);
  return { module: toUrl(module), ...toCommonSettings(options, availableParallelism()), resourceLimits };
}

function toUrl(module: URL | string): string {
  const text = typeof module === 'string' ? module : module?.href;
  if (typeof text === 'string' && isAbsolute(text)) return pathToFileURL(text).href;
  if (URL.canParse(text)) return text;
  throw wrongType('module', "a URL such as new URL('./operations.js', import.meta.url), or an absolute path", module);
}
