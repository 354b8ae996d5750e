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
  #longestWaiter: Pick<Bar, 'name' | 'waited' | 'causes'>;
  #runs = 1;
  #failures: number;
  #start: number;
  end: number;

  constructor(first: Bar) {
    this.#first = this.#longestWaiter = first;
    this.#failures = isFailure(first.result) ? 1 : 0;
    this.#start = first.start;
    this.end = first.end!;
  }

  /** When its first run ended. */
  get openedAt(): number {
    return this.#first.end!;
  }

  add(run: LaneRun, result: Bar['result'], end: number): void {
    this.#runs++;
    if (isFailure(result)) this.#failures++;
    if (run.start < this.#start) this.#start = run.start;
    this.end = end;
    // By a margin, since in a backlog each job has waited a little longer than the last.
    const { waited, causes } = this.#longestWaiter;
    if (run.waited > waited + 1 && (run.causes.length > 0 || causes.length === 0))
      this.#longestWaiter = run.toBar(result, end);
  }

  toBar(): Bar {
    if (this.#runs === 1) return this.#first;
    const { name, waited, causes } = this.#longestWaiter;
    const crowd = { runs: this.#runs, failures: this.#failures };
    const result = crowd.failures > 0 ? 'failed' : 'succeeded';
    return { ...this.#first, name, waited, causes, start: this.#start, end: this.end, result, crowd };
  }
}

function isFailure(result: Bar['result']): boolean {
  return result === 'failed' || result === 'retried';
}
