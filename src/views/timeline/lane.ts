import type { WatchedJob } from '../watched-jobs.js';
import { clip, type Bar, type WaitPart } from './timeline.js';

/** The run in one lane. The next run there uses it again, so that a short job allocates nothing. */
export class LaneRun {
  job: WatchedJob | undefined;
  id = 0;
  start = 0;
  waited = 0;
  attempt = 1;
  causes: readonly WaitPart[] = [];
  /** Once it has ended. */
  result: Bar['result'] = 'running';
  /** The run that ended after it, while neither has the time of its end. */
  nextUntimed: LaneRun | undefined;
  /** In the last lane: its index among the runs there. */
  place = 0;

  constructor(
    readonly keeper: object,
    readonly lane: number,
  ) {}

  toBar(result: Bar['result'], end: number | undefined): Bar {
    const { id, lane, start, waited, causes } = this;
    return { id, lane, name: clip(this.job!.name), start, end, result, waited, causes };
  }
}

/** Runs of one lane that share a bar. */
export class Crowd {
  readonly #first: Bar;
  #longestWaiter: Bar;
  /** From the longest waiter, which is slower to read for each run. */
  #longestWait = 0;
  #runs = 1;
  #failures: number;
  // A field that begins as a number is kept unboxed, so a new time allocates nothing.
  #start = 0;
  #end = 0;
  /** When its first run ended. */
  readonly openedAt: number = 0;

  constructor(first: Bar) {
    this.#first = this.#longestWaiter = first;
    this.#longestWait = first.waited;
    this.#failures = isFailure(first.result) ? 1 : 0;
    this.#start = first.start;
    this.#end = this.openedAt = first.end!;
  }

  add(run: LaneRun, end: number): void {
    this.#runs++;
    if (isFailure(run.result)) this.#failures++;
    if (run.start < this.#start) this.#start = run.start;
    this.#end = end;
    // By a margin, since in a backlog each job has waited a little longer than the last.
    if (run.waited > this.#longestWait + 1 && (run.causes.length > 0 || this.#longestWaiter.causes.length === 0)) {
      this.#longestWaiter = run.toBar(run.result, end);
      this.#longestWait = run.waited;
    }
  }

  toBar(): Bar {
    if (this.#runs === 1) return this.#first;
    const { name, waited, causes } = this.#longestWaiter;
    const crowd = { runs: this.#runs, failures: this.#failures };
    const result = crowd.failures > 0 ? 'failed' : 'succeeded';
    return { ...this.#first, name, waited, causes, start: this.#start, end: this.#end, result, crowd };
  }
}

function isFailure(result: Bar['result']): boolean {
  return result === 'failed' || result === 'retried';
}
