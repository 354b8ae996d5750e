import { NextAttempt, type Run, type Verdict } from '../jobs/core/job-record.js';
import { Retry } from '../jobs/features/retry.js';
import type { Outcome } from '../jobs/values/outcome.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import { delayAfterAttempt, LONGEST_DELAY } from './job-description.js';

/** The `retry` of one run of a stored job, with the answers of its operation's `when` and `delay`. */
export class StoredRetry {
  #asking: Retry | undefined;
  #answer: Verdict | undefined;

  constructor(readonly options: RetryOptions) {}

  get wasDeclined(): boolean {
    return this.#answer !== undefined && !(this.#answer instanceof NextAttempt);
  }

  /** Calls `when` and `delay` as a manager would. Gives a promise if either returns a promise. */
  ask(run: Run, outcome: Outcome, attempt: number): Promise<void> | undefined {
    const { when, delay } = this.options;
    if (when === undefined && typeof delay !== 'function') return undefined;
    const answer = (this.#asking = new Retry(this.options)).review(run, outcome, attempt);
    if ('then' in answer) return answer.then((verdict) => void (this.#answer = verdict));
    this.#answer = answer;
    return undefined;
  }

  stopAsking(): void {
    this.#asking?.askedToStop();
  }

  delayAfter(attempt: number): number {
    const answer = this.#answer;
    if (answer instanceof NextAttempt) return Math.ceil(Math.min(answer.delay, LONGEST_DELAY));
    return delayAfterAttempt(this.options, attempt);
  }
}
