import { now } from '../../host/clock.js';
import { Fifo } from '../../host/fifo.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { ObstacleWatcher } from '../../rules/claim.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Throttle } from '../line/ticket.js';

/**
 * Allows `count` starts in any window of `per` ms. p-queue's limiter would count the permits that it hands out,
 * by the wall clock, and jobs that then wait for a worker would start in a bunch.
 */
export class RateLimiter implements Throttle {
  readonly reason = 'rateLimit';
  watcher: ObstacleWatcher | undefined;
  /** The times at which the latest starts leave the window. */
  readonly #expiries = new Fifo<number>();
  #alarm: Alarm | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly count: number,
    private readonly per: number,
    readonly description: string,
  ) {}

  /** Whoever is told yes will wait, so this also sets the alarm that ends the wait. */
  blocks(): boolean {
    if (this.#expiries.size < this.count) return false;
    const timeLeft = this.#expiries.first! - now();
    if (timeLeft <= 0) return false;
    if (!this.#alarm?.live) this.#alarm = this.scheduler.timers.set(timeLeft, () => this.#reopen());
    return true;
  }

  countStart(): void {
    const time = now();
    while (this.#expiries.size > 0 && this.#expiries.first! <= time) this.#expiries.shift();
    this.#expiries.push(time + this.per);
  }

  /** With nobody waiting, the alarm would only keep the process alive. */
  clearAlarm(): void {
    this.scheduler.timers.clear(this.#alarm);
  }

  #reopen(): void {
    this.watcher?.obstacleMoved();
    this.scheduler.requestStarts();
  }
}
