import { HISTORY_MS, type Bar } from './timeline.js';

const MOST_BARS = 10_000;

/** The bars that have ended lately, in the order in which they were added. */
export class BarLog {
  #bars: Bar[] = [];
  #dropped = 0;

  /** Counts all bars that were ever added. */
  get cursor(): number {
    return this.#dropped + this.#bars.length;
  }

  add(bar: Bar): void {
    // Many at once, since each drop moves all the others.
    if (this.#bars.length >= MOST_BARS) this.#drop(MOST_BARS / 10);
    this.#bars.push(bar);
  }

  /** The bars that were added since the log had this `cursor`, but for those that are too old by `time`. */
  since(cursor: number, time: number): Bar[] {
    const firstRecent = this.#bars.findIndex(({ end }) => end! >= time - HISTORY_MS);
    this.#drop(firstRecent < 0 ? this.#bars.length : firstRecent);
    return this.#bars.slice(Math.max(0, cursor - this.#dropped));
  }

  #drop(count: number): void {
    this.#bars.splice(0, count);
    this.#dropped += count;
  }
}
