import { now } from '../../host/clock.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { ObstacleWatcher } from '../../rules/claim.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Throttle } from '../line/ticket.js';
import type { RateLimit } from '../values/job-limit.js';
import { WAITING, type JobState } from '../values/job-state.js';

/**
 * Allows `count` starts in any window of `per` ms. p-queue's limiter would count the permits that it hands out,
 * by the wall clock, and jobs that then wait for a worker would start in a bunch.
 */
export class RateLimiter implements Throttle {
  readonly reason = 'rateLimit';
  watcher: ObstacleWatcher | undefined;
  limit: RateLimit | undefined;
  /** The times of the starts, in order. An array of numbers alone holds them in place, where a `Fifo` boxes each. */
  #starts: number[] | undefined;
  /** How many of those are known to have left the window. */
  #expired = 0;
  #alarm: Alarm | undefined;
  #keepAlive = true;
  #waiting: number;
  /** The waiting jobs that keep no process alive. */
  #dispensable: Set<JobRecord> | undefined;

  /** `waiting` counts the owner's jobs that wait already, each of which must keep the process alive. */
  constructor(
    private readonly owner: { readonly label: string; readonly scheduler: Scheduler },
    waiting = 0,
  ) {
    this.#waiting = waiting;
  }

  get description(): string {
    return `the rate limit of ${this.owner.label}, ${this.limit?.count} in ${this.limit?.per} ms`;
  }

  /** Whoever is told yes will wait, so this also sets the alarm that ends the wait. */
  blocks(): boolean {
    const { limit } = this;
    const starts = this.#starts;
    if (!limit || !starts || starts.length - this.#expired < limit.count) return false;
    const time = this.#forgetOld(starts, limit);
    if (starts.length - this.#expired < limit.count) return false;
    if (this.#alarm?.live) return true;
    const { scheduler } = this.owner;
    const reopen = (): void => {
      this.watcher?.obstacleMoved();
      scheduler.requestStarts();
    };
    this.#alarm = scheduler.timers.set(starts[this.#expired]! + limit.per - time, reopen, this.#keepAlive);
    return true;
  }

  /** The milliseconds until no start is left in the window. */
  get timeUntilEmpty(): number {
    const last = this.#starts?.at(-1);
    return this.limit && last !== undefined ? last + this.limit.per - now() : 0;
  }

  /** Follows the jobs under the limit, so that the alarm keeps the process alive only for a waiting job that would. */
  noteStateChange(record: JobRecord, from: JobState): void {
    if (record.state === WAITING) this.#waiting++;
    if (from === WAITING && --this.#waiting === 0) this.clearAlarm();
    const { extras } = record;
    const isDispensable = record.state === WAITING && extras?.keepAlive === false && !extras.keptHold;
    if (isDispensable) (this.#dispensable ??= new Set()).add(record);
    else this.#dispensable?.delete(record);
    this.#keepAlive = this.#waiting > (this.#dispensable?.size ?? 0);
    if (this.#alarm) this.owner.scheduler.timers.keepAliveFor(this.#alarm, this.#keepAlive);
  }

  countStart(): void {
    if (this.limit) (this.#starts ??= []).push(this.#forgetOld(this.#starts, this.limit));
  }

  /** For a start before this limiter was made. The earliest has to come first. */
  countEarlierStart(msAgo: number): void {
    (this.#starts ??= []).push(now() - msAgo);
  }

  /** With nobody waiting, the alarm would only keep the process alive. */
  clearAlarm(): void {
    if (this.#alarm) this.owner.scheduler.timers.clear(this.#alarm);
  }

  /** Drops the starts that have left the window, and returns the time. */
  #forgetOld(starts: number[], { per }: RateLimit): number {
    const time = now();
    while (this.#expired < starts.length && starts[this.#expired]! + per <= time) this.#expired++;
    if (2 * this.#expired > starts.length) {
      starts.splice(0, this.#expired);
      this.#expired = 0;
    }
    return time;
  }
}
