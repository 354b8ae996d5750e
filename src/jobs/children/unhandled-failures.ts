import type { Alarm } from '../../host/timer-heap.js';
import type { JobHost, JobRecord } from '../core/job-record.js';
import type { Outcome } from '../values/outcome.js';

/** How a child has failed. */
export interface Failure {
  readonly outcome: Outcome;
  /** The job for `onError` to name. It is let go once the failure has been dealt with. */
  job: JobRecord | undefined;
}

/** The failures of one parent's children whose promises have no handler yet. */
export class UnhandledFailures {
  /** Oldest first, each with the alarm that reports it. */
  readonly #unreported = new Map<Failure, Alarm | undefined>();
  /** The oldest that has been reported. It still fails the parent, whose result must not depend on how long it ran. */
  #firstReported: Failure | undefined;

  constructor(
    private readonly host: JobHost,
    /** How long a failure may wait for a handler. A parent that polls never ends, and must not keep it for ever. */
    private readonly patience: number,
  ) {}

  add(failure: Failure): void {
    const report = (): void => {
      this.#firstReported ??= failure;
      this.#report(failure);
    };
    this.#unreported.set(failure, this.host.timers.set(this.patience, report, false));
  }

  remove(failure: Failure): void {
    if (failure === this.#firstReported) this.#firstReported = undefined;
    this.#forget(failure);
  }

  takeFirst(): Failure | undefined {
    const first = this.#firstReported ?? this.#unreported.keys().next().value;
    if (first) this.remove(first);
    return first;
  }

  reportAll(): void {
    for (const failure of this.#unreported.keys()) this.#report(failure);
  }

  #report(failure: Failure): void {
    const { outcome, job } = failure;
    this.#forget(failure);
    this.host.errors.report(outcome.result, job);
  }

  #forget(failure: Failure): void {
    this.host.timers.clear(this.#unreported.get(failure));
    this.#unreported.delete(failure);
    failure.job = undefined;
  }
}
