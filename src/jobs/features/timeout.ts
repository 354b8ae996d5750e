import type { Alarm } from '../../host/timer-heap.js';
import { Status } from '../../progress/status.js';
import type { JobFeature, Run } from '../core/job-record.js';
import { TimeoutError } from '../values/errors.js';
import type { Outcome } from '../values/outcome.js';

/** The `timeout` option. It only asks the body to stop, so the rule is held until the body has ended. */
export class Timeout implements JobFeature {
  #alarm: Alarm | undefined;
  #error: TimeoutError | undefined;

  constructor(private readonly ms: number) {}

  running(run: Run): void {
    this.#alarm = run.record.host.timers.set(this.ms, () => {
      if (run.wasCanceled) return;
      this.#error = new TimeoutError(`Job ${run.record.label} timed out after ${this.ms} ms`);
      run.askToStop(this.#error);
    });
  }

  askedToStop(run: Run): void {
    run.record.host.timers.clear(this.#alarm);
  }

  /** If the time ran out, that replaces whatever the body ended with. */
  review(run: Run, outcome: Outcome): Outcome {
    run.record.host.timers.clear(this.#alarm);
    let error = this.#error;
    this.#alarm = this.#error = undefined;
    if (error === undefined) return outcome;
    if (outcome.result.severity === Status.ERROR) {
      // A new error, since the failure may have the signal's reason as its own cause.
      error = new TimeoutError(error.message, { cause: outcome.thrown?.error ?? outcome.result });
    }
    return { result: Status.error(error.message, error), value: undefined, thrown: { error } };
  }
}
