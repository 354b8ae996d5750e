import { checkDelay, checkFunction, checkLimit, checkNumber, checkObject } from '../../host/arguments.js';
import { StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { JobRecord } from '../job-record.js';
import type { Outcome } from '../outcome.js';
import type { RetryOptions } from './time-options.js';

/** The most that is taken off a wait, so that jobs which failed together do not come back together. */
const JITTER = 0.25;

/** Counts a job's attempts, and decides on the next. */
export class Retry {
  readonly attempts: number;
  readonly #delay: number;
  readonly #factor: number;
  readonly #maxDelay: number;
  readonly #when: RetryOptions['when'];
  #attempt = 1;

  constructor(options: RetryOptions) {
    checkObject('retry', options);
    const { attempts, delay = 100, factor = 2, maxDelay = Infinity, when } = options;
    this.attempts = checkLimit('retry.attempts', attempts);
    this.#delay = checkDelay('retry.delay', delay);
    this.#factor = checkNumber('retry.factor', factor, 'a finite number, 1 or more', (n) => n >= 1 && n < Infinity);
    this.#maxDelay = checkDelay('retry.maxDelay', maxDelay);
    if (when !== undefined) checkFunction('retry.when', when);
    this.#when = when;
  }

  get hasRetried(): boolean {
    return this.#attempt > 1;
  }

  reset(): void {
    this.#attempt = 1;
  }

  /** The wait before the next attempt, or `undefined` if `outcome` is final. */
  nextDelay(record: JobRecord, { result, thrown }: Outcome): number | undefined {
    const attempt = this.#attempt;
    if (result.severity !== Status.ERROR || attempt >= this.attempts) return undefined;
    const when = this.#when;
    const ask = (): boolean => !when || when(thrown ? thrown.error : new StatusError(result), attempt);
    if (!record.scheduler.errors.guard(record, ask)) return undefined;
    this.#attempt++;
    return this.delayAfter(attempt);
  }

  delayAfter(attempt: number): number {
    if (this.#delay === 0) return 0;
    return Math.min(this.#delay * this.#factor ** (attempt - 1), this.#maxDelay) * (1 - JITTER * Math.random());
  }
}
