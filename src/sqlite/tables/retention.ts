import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import type { Store } from './store.js';

const MOST_AT_ONCE = 200;
const SHORTEST_PERIOD_MS = 10;
const LONGEST_PERIOD_MS = 60_000;

/** Removes the jobs that ended more than `retention` ago. It keeps no process alive by waiting. */
export class Retention {
  readonly #timers = new TimerHeap();
  #alarm: Alarm | undefined;

  constructor(
    private readonly store: Store,
    private readonly retention: number,
  ) {
    if (retention < Infinity) this.#sweep();
  }

  /** Once the journal is closed. */
  stop(): void {
    this.#timers.clear(this.#alarm);
  }

  #sweep(): void {
    const { journal, jobs } = this.store;
    const period = Math.min(Math.max(this.retention / 2, SHORTEST_PERIOD_MS), LONGEST_PERIOD_MS);
    journal.write({
      needsNoSync: true,
      apply: () => jobs.removeEndedBefore(Date.now() - this.retention, MOST_AT_ONCE),
      committed: (removed) => {
        // In the next turn, so that a close need not wait for a long sweep.
        const pause = removed === MOST_AT_ONCE ? 0 : period;
        this.#alarm = this.#timers.set(pause, () => this.#sweep(), false);
      },
    });
  }
}
