import { checkLimit, checkObject, checkPeriod, outOfRange, wrongType } from '../../host/arguments.js';
import { KnownOptions, type OptionWarnings } from '../../host/known-options.js';

/** A limit that all jobs with the same key share. Each of its two parts is set by the last call that gave that part. */
export interface JobLimit {
  /** Such as a tenant or a host. The string `'1'` and the number `1` are different keys. */
  readonly key: string | number;
  /** How many of the key's jobs may run at once. `Infinity` lifts the limit. */
  readonly concurrency?: number | undefined;
  /** How many attempts of the key's jobs may start in any window of time. `Infinity`, also as the count, lifts the limit. */
  readonly rateLimit?:
    | {
        /** How many may start. */
        readonly count: number;
        /** The length of the window, in milliseconds. */
        readonly per: number;
      }
    | typeof Infinity
    | undefined;
}

/** @internal */
export interface RateLimit {
  readonly count: number;
  readonly per: number;
}

/** @internal What a limit sets for its key. A part that is null is lifted, and an absent one stays as it is. */
export interface LimitParts {
  readonly concurrency?: number | null | undefined;
  readonly rateLimit?: RateLimit | null | undefined;
}

/** @internal A `JobLimit` that has been checked, as JSON. */
export interface KeyLimit extends LimitParts {
  readonly key: string | number;
}

const LIMIT_OPTIONS = /* @__PURE__ */ new KnownOptions<JobLimit>('limit', {
  key: true,
  concurrency: true,
  rateLimit: true,
});

/** @internal */
export const RATE_LIMIT_OPTIONS = /* @__PURE__ */ new KnownOptions<RateLimit>('rateLimit', { count: true, per: true }, [
  { 'max limit intervalCap': 'Use "count"', 'duration interval': 'Use "per"' },
]);

/** @internal */
export function checkRateLimit(limit: RateLimit): RateLimit {
  checkObject('rateLimit', limit);
  return { count: checkLimit('rateLimit.count', limit.count), per: checkPeriod('rateLimit.per', limit.per) };
}

/** @internal */
export function isSameRate(a: KeyLimit['rateLimit'], b: KeyLimit['rateLimit']): boolean {
  return a && b ? a.count === b.count && a.per === b.per : a === b;
}

/** @internal */
export function toKeyLimit(limit: JobLimit, warnings?: OptionWarnings): KeyLimit {
  checkObject('limit', limit);
  LIMIT_OPTIONS.check(limit, warnings);
  const { key, concurrency, rateLimit } = limit;
  if (typeof key !== 'string' && !Number.isFinite(key))
    throw wrongType('limit.key', 'a string or a finite number', key);
  if (concurrency === undefined && rateLimit === undefined)
    throw outOfRange('limit', 'one with "concurrency" or "rateLimit"', limit);
  RATE_LIMIT_OPTIONS.check(rateLimit, warnings);
  const isLifted = rateLimit === Infinity || (rateLimit as RateLimit | undefined)?.count === Infinity;
  return {
    // JSON has no -0.
    key: key === 0 ? 0 : key,
    concurrency:
      concurrency === Infinity
        ? null
        : concurrency === undefined
          ? undefined
          : checkLimit('limit.concurrency', concurrency),
    rateLimit: isLifted ? null : rateLimit === undefined ? undefined : checkRateLimit(rateLimit as RateLimit),
  };
}
