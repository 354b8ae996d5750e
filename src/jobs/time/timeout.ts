import { quote } from '../../host/arguments.js';
import type { Alarm } from '../../host/timer-heap.js';
import { Status } from '../../progress/status.js';
import { TimeoutError } from '../errors.js';
import type { JobRun } from '../job-run.js';
import type { Outcome } from '../outcome.js';

/** The limit on one run's time. It only asks the body to stop, so the rule is held until the body has ended. */
export class RunTimeout {
  readonly #run: JobRun;
  readonly #alarm: Alarm | undefined;
  #error: TimeoutError | undefined;

  constructor(run: JobRun, timeout: number) {
    this.#run = run;
    this.#alarm = run.record.scheduler.timers.set(timeout, () => {
      if (run.wasCanceled) return;
      this.#error = new TimeoutError(`Job ${quote(run.record.name)} timed out after ${timeout} ms`);
      run.askToStop(this.#error);
    });
  }

  stop(): void {
    this.#run.record.scheduler.timers.clear(this.#alarm);
  }

  /** Stops the clock. If the time ran out, that replaces whatever the body ended with. */
  apply(outcome: Outcome): Outcome {
    this.stop();
    let error = this.#error;
    if (error === undefined) return outcome;
    if (outcome.result.severity === Status.ERROR) {
      // A new error, since the failure may have the signal's reason as its own cause.
      error = new TimeoutError(error.message, { cause: outcome.thrown?.error ?? outcome.result });
    }
    return { result: Status.error(error.message, error), value: undefined, thrown: { error } };
  }
}
