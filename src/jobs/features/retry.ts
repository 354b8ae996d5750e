import { checkDelay, checkFunction, checkLimit, checkNumber, checkObject } from '../../host/arguments.js';
import { StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { JobFeature, Run } from '../core/job-record.js';
import type { Outcome } from '../values/outcome.js';
import type { RetryOptions } from '../values/time-options.js';

/** The most that is taken off a wait, so that jobs which failed together do not come back together. */
const JITTER = 0.25;

/** The `retry` option. */
export class Retry implements JobFeature {
  readonly attempts: number;
  readonly #delay: number;
  readonly #factor: number;
  readonly #maxDelay: number;
  readonly #when: RetryOptions['when'];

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

  review(run: Run, outcome: Outcome): Outcome | number {
    const { record } = run;
    const { result, thrown } = outcome;
    const { attempt } = record;
    if (result.severity !== Status.ERROR || attempt >= this.attempts || run.wasCanceled) return outcome;
    const when = this.#when;
    const ask = (): boolean => !when || when(thrown ? thrown.error : new StatusError(result), attempt);
    // `when` may cancel the job.
    return record.host.errors.guard(record, ask) && !run.cancelRequested ? this.delayAfter(attempt) : outcome;
  }

  delayAfter(attempt: number): number {
    if (this.#delay === 0) return 0;
    return Math.min(this.#delay * this.#factor ** (attempt - 1), this.#maxDelay) * (1 - JITTER * Math.random());
  }
}
