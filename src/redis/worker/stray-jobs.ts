import { now } from '../../host/clock.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { RedisLink } from '../storage/redis-link.js';
import type { Store } from '../storage/store.js';

/** How often to look, and for how long, once a job has shown that an earlier release is serving too. */
const ALERT_INTERVAL_MS = 100;
const ALERT_MS = 60_000;
const CLOCK_SKEW_MS = 1000;

/** Finds the jobs of format 2 that workers of an earlier release have put aside. `UnknownJobs` then fetches them. */
export class StrayJobs {
  #alertUntil = -Infinity;
  #alarm: Alarm | undefined;
  #isStopped = false;

  constructor(
    private readonly link: RedisLink,
    private readonly store: Store,
  ) {}

  readonly check = (): void => {
    if (!this.#isStopped) this.store.followUp(this.#shelve());
  };

  stop(): void {
    this.#isStopped = true;
    this.link.timers.clear(this.#alarm);
  }

  async #shelve(): Promise<void> {
    const { timers, settings } = this.link;
    const { leaseTime } = settings;
    const found = await this.store.scripts.shelveStrays.run({
      dueBy: Date.now() + leaseTime + CLOCK_SKEW_MS,
      leaseTime,
    });
    if (found > 0) this.#alertUntil = now() + ALERT_MS;
    timers.clear(this.#alarm);
    if (!this.#isStopped && now() < this.#alertUntil) this.#alarm = timers.set(ALERT_INTERVAL_MS, this.check);
  }
}
