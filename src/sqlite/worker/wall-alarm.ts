import { TimerHeap, type Alarm } from '../../host/timer-heap.js';

/** Timers stand still while the machine sleeps, so the wall clock is looked at this often. */
const LONGEST_NAP_MS = 60_000;

/** Rings once, at the earliest of the wall-clock times that it has been set for, or when the clock has gone back. */
export class WallAlarm {
  readonly #timers = new TimerHeap();
  #alarm: Alarm | undefined;
  #time = Infinity;
  #isStopped = false;
  /** The latest time that the clock has shown. Before this process, it may have shown anything. */
  #latest = Infinity;

  constructor(
    private readonly ring: () => void,
    private readonly longestNap = LONGEST_NAP_MS,
  ) {}

  setFor(time: number | undefined): void {
    if (time === undefined || time >= this.#time || this.#isStopped) return;
    this.#time = time;
    this.#timers.clear(this.#alarm);
    this.#alarm = this.#timers.set(Math.min(Math.max(0, time - Date.now()), this.longestNap), () => {
      this.#time = Infinity;
      this.#latest = Math.max(this.#latest, Date.now());
      if (Date.now() < time && Date.now() >= this.#latest) this.setFor(time);
      else this.ring();
    });
  }

  /** Whether the clock is behind a time that it has shown since the last call. True at the first call. */
  takeSetBack(): boolean {
    const isSetBack = Date.now() < this.#latest;
    this.#latest = Date.now();
    return isSetBack;
  }

  clear(): void {
    this.#time = Infinity;
    this.#timers.clear(this.#alarm);
  }

  /** Stops the alarm for good. */
  stop(): void {
    this.#isStopped = true;
    this.clear();
  }
}
