import { checkLimit, checkObject, checkPeriod } from '../host/arguments.js';
import { KnownOptions, type OptionWarnings } from '../host/known-options.js';
import type { RateLimit } from '../jobs/values/job-limit.js';
import { LONGEST_DELAY } from './job-description.js';
import { checkCount } from './queue-options.js';

/** What `setLimits` takes. What is left out has no limit. */
export interface QueueLimits {
  /** The most jobs that run at once. */
  readonly concurrency?: number | undefined;
  /** The most starts in a time. */
  readonly rateLimit?:
    | {
        /** How many starts. */
        readonly count: number;
        /** In how many milliseconds. */
        readonly per: number;
      }
    | undefined;
}

const LIMITS = /* @__PURE__ */ new KnownOptions<QueueLimits>('setLimits', { concurrency: true, rateLimit: true }, [
  { 'limiter intervalCap interval': 'Use "rateLimit: { count, per }"' },
]);

const RATE_LIMIT = /* @__PURE__ */ new KnownOptions<RateLimit>('rateLimit', { count: true, per: true }, [
  { 'max intervalCap': 'Use "count"', 'duration interval': 'Use "per"' },
]);

/** @internal Gives a copy with no `Infinity` in it. */
export function checkLimits(limits: QueueLimits, warnings: OptionWarnings): QueueLimits {
  checkObject('limits', limits);
  LIMITS.check(limits, warnings);
  const { concurrency = Infinity, rateLimit } = limits;
  if (rateLimit !== undefined) checkObject('rateLimit', rateLimit);
  RATE_LIMIT.check(rateLimit, warnings);
  return {
    concurrency: checkLimit('concurrency', concurrency) < Infinity ? concurrency : undefined,
    rateLimit: rateLimit && {
      count: checkCount('rateLimit.count', rateLimit.count),
      // Redis refuses a time such as `Number.MAX_VALUE`, and would then start no job at all.
      per: Math.min(checkPeriod('rateLimit.per', rateLimit.per), LONGEST_DELAY),
    },
  };
}
