import { now } from '../../host/clock.js';
import { afterTurn, isTurnDue, soon } from '../../host/event-loop.js';

/** What a dispatcher drives. */
export interface Dispatchable {
  /** False only if nothing can start. It spares most rounds of the loop a reading of the clock. */
  readonly mayHaveWork: boolean;
  /** Starts one job if it can, and returns false once no more can start. */
  startNext(time: number): boolean;
  rested(): void;
}

/** Decides when jobs are started: never on a caller's stack, and never for so long that the host stalls. */
export class Dispatcher {
  /** Whether the loop is running or is sure to run. */
  #engaged = false;
  readonly #target: Dispatchable;

  constructor(target: Dispatchable) {
    this.#target = target;
  }

  get isEngaged(): boolean {
    return this.#engaged;
  }

  request(): void {
    if (this.engage()) soon(this.loop);
  }

  /**
   * For a caller who is on a detached stack already and can save the microtask.
   * If this returns true, requests wait until that caller runs `loop`.
   */
  engage(): boolean {
    if (this.#engaged) return false;
    return (this.#engaged = true);
  }

  readonly loop = (): void => {
    const target = this.#target;
    while (target.mayHaveWork) {
      const time = now();
      if (isTurnDue(time)) return afterTurn(this.loop);
      if (!target.startNext(time)) break;
    }
    this.#engaged = false;
    target.rested();
  };
}
