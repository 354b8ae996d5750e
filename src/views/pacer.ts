import { now } from '../host/clock.js';
import type { Alarm } from '../host/timer-heap.js';
import type { WatchedManager } from './watched-jobs.js';

const FRAME_MS = 34;

/** Calls `draw` on the UI executor after changes, some 30 times a second at most. At rest it has no timer. */
export class Pacer {
  #requested = false;
  #stopped = false;
  #lastFrame = -Infinity;
  #alarm: Alarm | undefined;

  constructor(
    private readonly manager: WatchedManager,
    private readonly draw: (time: number) => void,
  ) {}

  readonly request = (): void => {
    if (this.#requested || this.#stopped) return;
    this.#requested = true;
    const wait = this.#lastFrame + FRAME_MS - now();
    if (wait > 0) this.#setAlarm(wait, this.#post);
    else this.#post();
  };

  /** Asks for a frame at `time`, unless one comes sooner. */
  requestAt(time: number, keepAlive: boolean): void {
    if (!this.#requested && !this.#stopped) this.#setAlarm(Math.max(0, time - now()), this.request, keepAlive);
  }

  stop(): void {
    this.#stopped = true;
    this.manager.timers.clear(this.#alarm);
  }

  readonly #post = (): void => {
    this.manager.timers.clear(this.#alarm);
    this.manager.post(this.#runFrame, () => (this.#requested = false));
  };

  readonly #runFrame = (): void => {
    if (this.#stopped) return;
    this.#requested = false;
    this.#lastFrame = now();
    this.draw(this.#lastFrame);
  };

  #setAlarm(delay: number, ring: () => void, keepAlive = true): void {
    this.manager.timers.clear(this.#alarm);
    this.#alarm = this.manager.timers.set(delay, ring, keepAlive);
  }
}
