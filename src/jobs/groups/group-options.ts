import { checkBoolean, checkLimit, checkObject, checkPeriod } from '../../host/arguments.js';
import type { JobManager } from '../job-manager.js';

/** Options of a `JobGroup`. */
export interface JobGroupOptions {
  /** Default: the manager of the first job that joins. */
  readonly manager?: JobManager | undefined;
  /** How many members may run at once. Default: no limit but the manager's. */
  readonly concurrency?: number | undefined;
  /** At most `count` members start in any window of `per` milliseconds. */
  readonly rateLimit?: { readonly count: number; readonly per: number } | undefined;
  /** Whether the first ERROR cancels the other members. Default: false. */
  readonly failFast?: boolean | undefined;
}

/** @internal Returns a copy, which later changes to `options` do not reach. */
export function checkGroupOptions(options: JobGroupOptions): JobGroupOptions {
  checkObject('options', options);
  const { manager, concurrency = Infinity, rateLimit, failFast = false } = options;
  if (rateLimit !== undefined) checkObject('rateLimit', rateLimit);
  return {
    manager,
    concurrency: checkLimit('concurrency', concurrency),
    rateLimit: rateLimit && {
      count: checkLimit('rateLimit.count', rateLimit.count),
      per: checkPeriod('rateLimit.per', rateLimit.per),
    },
    failFast: checkBoolean('failFast', failFast),
  };
}
