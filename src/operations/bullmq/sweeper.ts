import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import type { ClusterSettings } from './cluster-options.js';
import type { Store } from './store.js';

const LONGEST_INTERVAL = 2000;
const CLEAN_BATCH = 1000;

/** Now and then repairs what dead processes left half done, and removes the jobs whose retention has passed. */
export class Sweeper {
  readonly #interval: number;
  #cursor = '0';
  #alarm: Alarm | undefined;
  #stopped = false;

  constructor(
    private readonly store: Store,
    private readonly settings: ClusterSettings,
    private readonly timers: TimerHeap,
    private readonly listener: { swept(): Promise<void>; failed(error: unknown): void },
  ) {
    this.#interval = Math.min(settings.leaseTime / 2, LONGEST_INTERVAL);
    this.#plan(this.#interval);
  }

  stop(): void {
    this.#stopped = true;
    this.timers.clear(this.#alarm);
  }

  #plan(delay: number): void {
    if (this.#stopped) return;
    this.#alarm = this.timers.set(delay, () => {
      this.#sweep().then(
        (hasMore) => this.#plan(hasMore ? 0 : this.#interval),
        (error) => {
          this.listener.failed(error);
          this.#plan(this.#interval);
        },
      );
    });
  }

  async #sweep(): Promise<boolean> {
    const { store } = this;
    const { retention } = this.settings;
    const [cursor, hasMore, oldestEnd] = await store.scripts.sweep.run({
      cursor: this.#cursor,
      patience: this.#interval,
    });
    this.#cursor = cursor;
    let removed = 0;
    if (oldestEnd !== '' && Number(oldestEnd) < Date.now() - retention) {
      for (const state of ['completed', 'failed'] as const) {
        removed += (await store.queue.clean(retention, CLEAN_BATCH, state)).length;
      }
    }
    await this.listener.swept();
    return hasMore === 1 || removed >= CLEAN_BATCH;
  }
}
