import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import { checkNumber, quote } from '../host/arguments.js';
import { NativePromise } from '../host/native-promise.js';
import { Retry } from '../jobs/features/retry.js';
import { TimeoutError } from '../jobs/values/errors.js';
import { outcomeOfReturn, outcomeOfThrow, type Outcome } from '../jobs/values/outcome.js';
import { stepTracersOfRuns } from '../operations/trace-carrier.js';
import { StatusError } from '../progress/errors.js';
import { NullProgressMonitor } from '../progress/null-progress-monitor.js';
import { Status } from '../progress/status.js';
import type { WorkflowPlace } from '../queue/history/workflow-runner.js';
import { LONGEST_DELAY } from '../queue/job-description.js';
import type { StepRequest } from './requests.js';
import type { StepContext } from './workflow.js';

export interface StepEnd {
  readonly outcome: Outcome;
  /** The wait before another attempt, if there is to be one. */
  readonly delay: number | undefined;
}

const current = new AsyncLocalStorage<RunningStep>();

/** The step whose work has led to the calling code. */
export function currentStep(): RunningStep | undefined {
  return current.getStore();
}

/** One attempt of a step. */
export class RunningStep {
  /** Holds the step's signal. */
  readonly monitor = new NullProgressMonitor();
  #isAborted = false;
  #onAbort: (() => void) | undefined;

  constructor(
    readonly request: StepRequest,
    private readonly attempt: number,
    private readonly seed: string,
    private readonly place: WorkflowPlace,
  ) {}

  /** Aborts the step's signal. No other attempt follows. */
  abort(reason: unknown): void {
    this.#isAborted = true;
    NullProgressMonitor.cancel(this.monitor, reason);
    this.#onAbort?.();
  }

  /** Runs the attempt. Never rejects. */
  perform(): Promise<StepEnd> {
    const { run } = this.place;
    const trace = stepTracersOfRuns.get(run.monitor);
    const attemptAndJudge = async (): Promise<StepEnd> => {
      const step = { name: this.request.name, attempt: this.attempt };
      const outcome = await (trace ? trace(step, () => this.#attempt()) : this.#attempt());
      const mayRetry = outcome.result.severity === Status.ERROR && !this.#isAborted;
      const delay = mayRetry ? await this.#untilAborted(this.#delayAfter(outcome)) : undefined;
      return { outcome, delay };
    };
    return run.enter(() => current.run(this, attemptAndJudge));
  }

  async #attempt(): Promise<Outcome> {
    const { name, work, timeout = Infinity } = this.request;
    const { timers } = this.place.run.record.host;
    let late: TimeoutError | undefined;
    const alarm = timers.set(timeout, () => {
      if (this.#isAborted) return;
      late = new TimeoutError(`Step ${quote(name)} timed out after ${timeout} ms`);
      NullProgressMonitor.cancel(this.monitor, late);
    });
    let outcome: Outcome;
    try {
      outcome = outcomeOfReturn(await work(this.#context()));
    } catch (error) {
      outcome = outcomeOfThrow(error, this.monitor);
    }
    timers.clear(alarm);
    // A late value counts as a timeout, since work that returns when its signal aborts looks like work that is done.
    return late ? outcomeOfThrow(late) : outcome;
  }

  #context(): StepContext {
    const { monitor, seed, request } = this;
    return {
      attempt: this.attempt,
      fencingToken: this.place.fencingToken,
      get signal() {
        return monitor.signal;
      },
      get key() {
        return createHash('sha256')
          .update(JSON.stringify([seed, request.name]))
          .digest('hex')
          .slice(0, 32);
      },
    };
  }

  /** If `when` throws there is no other attempt, and if `delay` throws the usual wait applies, as for a job. */
  async #delayAfter({ result, thrown }: Outcome): Promise<number | undefined> {
    const { attempt } = this;
    const { retry } = this.request;
    if (retry === undefined || attempt >= retry.attempts) return undefined;
    const error = thrown ? thrown.error : new StatusError(result);
    const { when, delay, maxDelay = Infinity } = retry;
    if (when && !(await this.#ask(() => when(error, attempt)))) return undefined;
    const asked =
      typeof delay === 'function' ? await this.#ask(async () => checkAnswer(await delay(error, attempt))) : undefined;
    const ms = asked ?? new Retry(retry).delayAfter(attempt);
    return Math.ceil(Math.min(Math.max(ms, 0), maxDelay, LONGEST_DELAY));
  }

  async #ask<Answer>(question: () => Answer): Promise<Awaited<Answer> | undefined> {
    try {
      return await question();
    } catch (error) {
      const { record } = this.place.run;
      record.host.errors.reportThrown(error, record);
      return undefined;
    }
  }

  #untilAborted(delay: Promise<number | undefined>): Promise<number | undefined> {
    return new NativePromise((resolve) => {
      this.#onAbort = () => resolve(undefined);
      void delay.then((ms) => resolve(this.#isAborted ? undefined : ms));
    });
  }
}

function checkAnswer(ms: unknown): number | undefined {
  if (ms === undefined) return undefined;
  return checkNumber('the answer of retry.delay', ms, 'a number of milliseconds', (n) => !Number.isNaN(n));
}
