import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { DEFAULT_RETENTION } from '../../queue/queue-options.js';
import type { ClusterSettings } from '../cluster-options.js';
import type { Store } from './store.js';

const LONGEST_INTERVAL = 2000;
/**
 * Children are spared this long before their retention passes, or a process of an earlier release would remove them.
 */
const LONGEST_LEAD_MS = 60_000;
/** How many pages of claims a worker checks in one interval, even if it finds nothing to repair. */
const WORKERS_PAGES = 50;

/** Now and then repairs what dead processes left half done, and removes the jobs whose retention has passed. */
export class Sweeper {
  readonly interval: number;
  #cursor = '0';
  #alarm: Alarm | undefined;
  #stopped = false;
  /** What a process that serves does at each sweep. */
  onSwept: (() => void) | undefined;

  constructor(
    private readonly store: Store,
    private readonly settings: ClusterSettings,
    private readonly timers: TimerHeap,
    private readonly listener: { swept(): Promise<void>; failed(error: unknown): void },
  ) {
    this.interval = Math.min(settings.leaseTime / 2, LONGEST_INTERVAL);
    this.#plan(this.interval);
  }

  stop(): void {
    this.#stopped = true;
    this.timers.clear(this.#alarm);
  }

  #plan(delay: number): void {
    if (this.#stopped) return;
    this.#alarm = this.timers.set(delay, () => {
      this.#sweep().then(
        (hasMore) => this.#plan(hasMore ? 0 : this.interval),
        (error) => {
          this.listener.failed(error);
          this.#plan(this.interval);
        },
      );
    });
  }

  async #sweep(): Promise<boolean> {
    const request = (): { cursor: string; patience: number } => ({ cursor: this.#cursor, patience: this.interval });
    let hasMore, oldestEnd, workersRetention, lacksParked;
    let pagesLeft = this.onSwept ? WORKERS_PAGES : 1;
    do
      [this.#cursor, hasMore, oldestEnd, workersRetention, lacksParked] = await this.store.scripts.sweep.run(request());
    while ((this.#cursor !== '0' || lacksParked) && --pagesLeft > 0 && !this.#stopped);

    const retention = this.#retention(workersRetention === '' ? 0 : Number(workersRetention));
    const hasMoreLinks = await this.store.scripts.sweepLinks.run({ patience: this.interval });
    const hasMoreLimits = await this.#sweepLimits();
    const hasMoreToRemove = oldestEnd !== '' && (await this.#applyRetention(retention, Number(oldestEnd)));
    const hasMoreToTidy = await this.store.index.tidy();
    await this.listener.swept();
    this.onSwept?.();
    return hasMore === 1 || hasMoreLinks === 1 || hasMoreLimits || hasMoreToRemove || hasMoreToTidy;
  }

  /** Gives true if there may be more to repair. */
  async #sweepLimits(): Promise<boolean> {
    for (let pages = 0; pages < WORKERS_PAGES && !this.#stopped; pages++)
      if ((await this.store.scripts.sweepLimits.run({ patience: this.interval })) === 0) return false;
    return true;
  }

  /** A process that does not serve removes jobs only if it has a `retention`, and never jobs that the workers keep. */
  #retention(ofWorkers: number): number {
    const { retention } = this.settings;
    return this.onSwept ? (retention ?? (ofWorkers || DEFAULT_RETENTION)) : Math.max(retention ?? Infinity, ofWorkers);
  }

  /** Gives true if there may be more jobs to remove. */
  async #applyRetention(retention: number, oldestEnd: number): Promise<boolean> {
    const { scripts } = this.store;
    const before = Date.now() - retention;
    const spareBefore = before + Math.min(retention / 2, LONGEST_LEAD_MS);
    if (oldestEnd >= spareBefore) return false;
    const hasMore = await scripts.expire.run({ before, spareBefore });
    if (oldestEnd < before) await scripts.indexCanceled.run({ addsUnlisted: false });
    return hasMore === 1;
  }
}
