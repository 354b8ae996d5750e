import { now } from '../host/clock.js';
import { isThenable } from '../host/isolation.js';
import type { Alarm, TimerHeap } from '../host/timer-heap.js';
import type { UIThread } from './ui-thread.js';

/** The delay until the next run, given when the last one started, or `undefined` if there is none. */
export type NextDelay = (startedAt: number) => number | undefined;

/** A task that runs on the UI executor after a delay, once or again and again. */
export class UITimer {
  #alarm: Alarm | undefined;
  #stopped = false;

  constructor(
    private readonly thread: UIThread,
    private readonly timers: TimerHeap,
    private readonly task: () => unknown,
    private readonly nextDelay: NextDelay,
    private readonly onStop: () => void,
  ) {}

  /** Waits for `delay` and then runs, or stops if there is no delay. */
  arm(delay: number | undefined): void {
    if (delay === undefined) return this.stop();
    if (!this.#stopped) this.#alarm = this.timers.set(delay, () => this.thread.post(this.#run, true, this.#fail));
  }

  readonly stop = (): void => {
    this.#stopped = true;
    this.timers.clear(this.#alarm);
    this.onStop();
  };

  readonly #run = (): void => {
    if (this.#stopped) return;
    const startedAt = now();
    try {
      const result = this.task();
      if (isThenable(result)) result.then(() => this.arm(this.nextDelay(startedAt)), this.#fail);
      else this.arm(this.nextDelay(startedAt));
    } catch (error) {
      this.#fail(error);
    }
  };

  readonly #fail = (error: unknown): void => {
    this.stop();
    this.thread.onError(error);
  };
}
