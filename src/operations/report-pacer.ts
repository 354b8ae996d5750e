import { now } from '../host/clock.js';

/** Reports that may go at once, since those before a long stretch with no `await` have no later chance. */
const BURST = 4;

/** Limits how often progress is sent. It goes by the clock as well as by a timer, as the work may never yield. */
export class ReportPacer {
  /** When the allowance of a burst will have grown back in full. */
  #restedAt = -Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  constructor(
    private readonly interval: number,
    private readonly send: () => void,
  ) {}

  /** Whether a report is being held back. */
  get isBehind(): boolean {
    return this.#timer !== undefined;
  }

  readonly request = (): void => {
    if (this.#stopped) return;
    const time = now();
    const wait = this.#restedAt - (BURST - 1) * this.interval - time;
    if (wait > 0) return void (this.#timer ??= setTimeout(this.#sendNow, wait));
    this.#sendNow();
  };

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  readonly #sendNow = (): void => {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#restedAt = Math.max(this.#restedAt, now()) + this.interval;
    this.send();
  };
}
