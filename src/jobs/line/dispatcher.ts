import { now } from '../../host/clock.js';
import { afterTurn, isTurnDue, soon } from '../../host/event-loop.js';

/** Decides when jobs are started: never on a caller's stack, and never for so long that the host stalls. */
export class Dispatcher {
  /** Whether the loop is running or is sure to run. */
  #engaged = false;
  readonly #startNext: (time: number) => boolean;
  readonly #onRest: () => void;

  /** `startNext` starts one job if it can, and returns false once no more can start. Then `onRest` is called. */
  constructor(startNext: (time: number) => boolean, onRest: () => void) {
    this.#startNext = startNext;
    this.#onRest = onRest;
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
    for (let time = now(); !isTurnDue(time); time = now()) {
      if (this.#startNext(time)) continue;
      this.#engaged = false;
      return this.#onRest();
    }
    afterTurn(this.loop);
  };
}
