import { checkBoolean, checkDelay, checkFunction, checkLimit, checkNumber, checkObject } from '../../host/arguments.js';
import { isThenable } from '../../host/isolation.js';
import { NativePromise } from '../../host/native-promise.js';
import { StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { JobFeature, Run } from '../core/job-record.js';
import { NextAttempt, type JobRecord, type Verdict } from '../core/job-record.js';
import { NEVER_RAN, type Outcome } from '../values/outcome.js';
import type { RetryOptions } from '../values/time-options.js';

/** The most that is taken off a wait, so that jobs which failed together do not come back together. */
const JITTER = 0.25;
const DEFAULT_DELAY = 100;

type Next = (answer: unknown) => Verdict | Promise<Verdict>;

/** The `retry` option. */
export class Retry implements JobFeature {
  readonly attempts: number;
  readonly #delay: number;
  readonly #factor: number;
  readonly #maxDelay: number;
  readonly #when: RetryOptions['when'];
  readonly #askDelay: ((error: unknown, attempt: number) => unknown) | undefined;
  readonly #keepRule: boolean;
  /** Ends the wait for an async answer. */
  #giveUp: (() => void) | undefined;

  constructor(options: RetryOptions) {
    checkObject('retry', options);
    const { attempts, delay = DEFAULT_DELAY, factor = 2, maxDelay = Infinity, when, keepRule = false } = options;
    this.attempts = checkLimit('retry.attempts', attempts);
    this.#askDelay = typeof delay === 'function' ? delay : undefined;
    this.#delay = this.#askDelay ? DEFAULT_DELAY : checkDelay('retry.delay', delay);
    this.#keepRule = checkBoolean('retry.keepRule', keepRule);
    this.#factor = checkNumber('retry.factor', factor, 'a finite number, 1 or more', (n) => n >= 1 && n < Infinity);
    this.#maxDelay = checkDelay('retry.maxDelay', maxDelay);
    if (when !== undefined) checkFunction('retry.when', when);
    this.#when = when;
  }

  review(run: Run, outcome: Outcome, attempt = run.record.attempt): Verdict | Promise<Verdict> {
    const { record } = run;
    const { result, thrown } = outcome;
    if (result.severity !== Status.ERROR || attempt >= this.attempts || run.wasCanceled) return outcome;
    const failure = (): unknown => (thrown ? thrown.error : new StatusError(result));
    const [when, askDelay] = [this.#when, this.#askDelay];
    const ask = (question: () => unknown, next: Next): Verdict | Promise<Verdict> =>
      this.#whenAnswered(
        run,
        record.host.errors.guard(record, () => askAs(run, question)),
        next,
      );

    // Either function may cancel the job.
    return ask(
      () => !when || when(failure(), attempt),
      (isWanted) => {
        if (!isWanted || run.cancelRequested) return outcome;
        return ask(
          () => askDelay?.(failure(), attempt),
          (ms) =>
            run.cancelRequested
              ? outcome
              : new NextAttempt(this.#checked(ms, record) ?? this.delayAfter(attempt), this.#keepRule, result),
        );
      },
    );
  }

  askedToStop(): void {
    this.#giveUp?.();
  }

  /** Calls `next` at once, unless `answer` is a promise. A rejection counts as no answer. */
  #whenAnswered(run: Run, answer: unknown, next: Next): Verdict | Promise<Verdict> {
    if (!isThenable(answer) || run.cancelRequested) return next(answer);
    return (async () => {
      const settled = await new NativePromise((resolve) => {
        this.#giveUp = () => resolve(undefined);
        answer.then(resolve, this.#giveUp);
      });
      this.#giveUp = undefined;
      // The job is between attempts, so a cancel ends it as one during the delay does.
      return run.cancelRequested ? NEVER_RAN : next(settled);
    })();
  }

  #checked(ms: unknown, record: JobRecord): number | undefined {
    if (ms === undefined) return undefined;
    // `Retry-After` may be a date that has passed.
    const check = (): number =>
      checkNumber('the answer of retry.delay', ms, 'a number of milliseconds', (n) => !Number.isNaN(n));
    return record.host.errors.guard(record, () => Math.min(Math.max(check(), 0), this.#maxDelay));
  }

  delayAfter(attempt: number): number {
    if (this.#delay === 0) return 0;
    return Math.min(this.#delay * this.#factor ** (attempt - 1), this.#maxDelay) * (1 - JITTER * Math.random());
  }
}

/** As a part of the run, which still holds its rule and its slots, so that what the function awaits is a wait. */
function askAs(run: Run, question: () => unknown): unknown {
  return run.enter(() => {
    const answer = question();
    return isThenable(answer) ? NativePromise.resolve(answer) : answer;
  });
}
