import { now } from '../../host/clock.js';
import { Fifo } from '../../host/fifo.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { ObstacleWatcher } from '../../rules/claim.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Throttle } from '../line/ticket.js';
import type { RateLimit } from '../values/job-limit.js';

/**
 * Allows `count` starts in any window of `per` ms. p-queue's limiter would count the permits that it hands out,
 * by the wall clock, and jobs that then wait for a worker would start in a bunch.
 */
export class RateLimiter implements Throttle {
  readonly reason = 'rateLimit';
  watcher: ObstacleWatcher | undefined;
  limit: RateLimit | undefined;
  /** The times of the starts that may still be in the window. */
  readonly #starts = new Fifo<number>();
  #alarm: Alarm | undefined;
  #keepAlive = true;

  constructor(
    private readonly label: string,
    private readonly group: { readonly scheduler: Scheduler },
  ) {}

  get description(): string {
    return `the rate limit of ${this.label}, ${this.limit?.count} in ${this.limit?.per} ms`;
  }

  /** Whoever is told yes will wait, so this also sets the alarm that ends the wait. */
  blocks(): boolean {
    const { limit } = this;
    if (!limit || this.#starts.size < limit.count) return false;
    const time = this.#forgetOldStarts(limit);
    if (this.#starts.size < limit.count) return false;
    if (this.#alarm?.live) return true;
    const { scheduler } = this.group;
    const reopen = (): void => {
      this.watcher?.obstacleMoved();
      scheduler.requestStarts();
    };
    this.#alarm = scheduler.timers.set(this.#starts.first! + limit.per - time, reopen, this.#keepAlive);
    return true;
  }

  /** Whether the wait for the limit keeps the process alive. */
  setKeepAlive(keepAlive: boolean): void {
    this.#keepAlive = keepAlive;
    if (this.#alarm) this.group.scheduler.timers.keepAliveFor(this.#alarm, keepAlive);
  }

  countStart(): void {
    if (this.limit) this.#starts.push(this.#forgetOldStarts(this.limit));
  }

  /** With nobody waiting, the alarm would only keep the process alive. */
  clearAlarm(): void {
    if (this.#alarm) this.group.scheduler.timers.clear(this.#alarm);
  }

  /** Returns the time. */
  #forgetOldStarts({ per }: RateLimit): number {
    const time = now();
    while (this.#starts.size > 0 && this.#starts.first! + per <= time) this.#starts.shift();
    return time;
  }
}
