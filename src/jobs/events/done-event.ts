import type { Status } from '../../progress/status.js';
import type { PublicJob } from '../values/public-job.js';

export interface Measures {
  readonly attempt: number;
  readonly waitTime: number;
  readonly runTime: number;
}

/** Its measures are getters, so that two events which tell the same are still equal, whatever their times. */
export class DoneEvent {
  readonly type = 'done';
  readonly job: PublicJob;
  readonly delay = undefined;
  readonly result: Status | undefined;
  readonly value: unknown;
  readonly #measures: Measures;

  constructor(job: PublicJob, result: Status | undefined, value: unknown, measures: Measures) {
    this.job = job;
    this.result = result;
    this.value = value;
    this.#measures = measures;
  }

  get attempt(): number {
    return this.#measures.attempt;
  }

  get waitTime(): number {
    return this.#measures.waitTime;
  }

  get runTime(): number {
    return this.#measures.runTime;
  }
}
