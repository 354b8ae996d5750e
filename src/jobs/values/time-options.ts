import { KnownOptions } from '../../host/known-options.js';

/** How a job that ends with an ERROR is tried again. */
export interface RetryOptions {
  /** The total number of attempts, the first included. */
  readonly attempts: number;
  /**
   * The wait after the first attempt. Jitter shortens each wait by up to a quarter. Default: 100.
   * A function gives each wait, with no jitter, or `undefined` for the default.
   */
  readonly delay?:
    number | ((error: unknown, attempt: number) => number | undefined | PromiseLike<number | undefined>) | undefined;
  /** How many times longer each wait is than the one before. Default: 2. */
  readonly factor?: number | undefined;
  /** The longest wait. Default: none. */
  readonly maxDelay?: number | undefined;
  /** Whether to try again, given what was thrown, or a `StatusError`, and the number of that attempt. Default: yes. */
  readonly when?: ((error: unknown, attempt: number) => boolean | PromiseLike<boolean>) | undefined;
  /** Whether the job holds its rule between attempts, so that no conflicting job overtakes it. Default: false. */
  readonly keepRule?: boolean | undefined;
}

/** @internal */
export const RETRY_OPTIONS = /* @__PURE__ */ new KnownOptions<RetryOptions>(
  'retry',
  { attempts: true, delay: true, factor: true, maxDelay: true, when: true, keepRule: true },
  [{ retries: 'Use "attempts", which counts the first too', 'backoff type minTimeout': 'Use "delay" and "factor"' }],
);

/** Times by the wall clock, such as `cron` from `umbra-jobs/cron` gives. */
export interface Calendar {
  /** The first time later than `after`, or `undefined` if there is none. */
  next(after: Date): Date | undefined;
}

/** When a job runs again: every `rate` ms, `delay` ms after each end, or by a calendar. */
export type Repeat =
  | {
      /** The ms from one run's due time to the next. */
      readonly rate: number;
    }
  | {
      /** The ms from the end of one run to the next. */
      readonly delay: number;
    }
  | Calendar;

/** @internal */
type KeysOfAny<Union> = Record<Union extends unknown ? keyof Union : never, unknown>;

/** @internal */
export const REPEAT_OPTIONS = /* @__PURE__ */ new KnownOptions<KeysOfAny<Repeat>>(
  'repeat',
  { rate: true, delay: true, next: true },
  [{ 'every interval': 'Use "rate"', 'pattern cron tz': 'Use cron() from umbra-jobs/cron' }],
);
