import { now } from '../../host/clock.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Actor } from './actor.js';
import type { Interest } from './interest.js';

/** How long no job must have started or ended before a lone handler is taken for a wait. */
const STANDSTILL_MS = 1000;
/** A job that ends this soon after a promise has settled was most likely waiting for it. */
const PROMPT_MS = 5;

/**
 * The `then` and `finally` handlers that may or may not be waits.
 *
 * Say Parent has the only worker and calls `submit(child).then(next)`. If `next` only logs, Parent is at work and must
 * keep its worker. If `next` resolves a promise that Parent awaits, nothing will ever move. So at a standstill all
 * lone handlers count as waits for one search, and the job that then lends is trusted until the next standstill.
 */
export class LoneHandlers {
  readonly #byActor = new Map<Actor, Set<Interest>>();
  #trusted: Actor | undefined;
  #trustedSettledAt = -Infinity;
  #lastMoveAt = 0;
  #alarm: Alarm | undefined;
  /** Until when a search is owed. */
  #dueUntil: number | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  get isSearchDue(): boolean {
    if (this.#dueUntil === undefined || this.#byActor.size === 0) return false;
    if (now() > this.#dueUntil) this.#dueUntil = undefined;
    return this.#dueUntil !== undefined;
  }

  add(interest: Interest): void {
    const { waiter } = interest;
    this.#byActor.set(waiter, (this.#byActor.get(waiter) ?? new Set<Interest>()).add(interest));
    if (waiter === this.#trusted) interest.startWaiting();
    if (!this.#alarm?.live) this.jobMoved();
    if (this.#dueUntil !== undefined) this.scheduler.requestStarts();
  }

  remove(interest: Interest): void {
    const { waiter } = interest;
    const interests = this.#byActor.get(waiter);
    if (!interests?.delete(interest) || interests.size > 0) return;
    if (waiter === this.#trusted) this.#trustedSettledAt = now();
    this.#forget(waiter);
  }

  actorEnded(actor: Actor): void {
    if (actor === this.#trusted) {
      // It was waiting indeed, so its like need not stand still for a second each.
      const wasWaiting = !this.#byActor.has(actor) && now() - this.#trustedSettledAt < PROMPT_MS;
      if (wasWaiting) this.#dueUntil = now() + STANDSTILL_MS;
      this.#trusted = undefined;
    }
    if (this.#byActor.size > 0) this.#forget(actor);
  }

  /** A job has started or ended, or has joined the line while no standstill was being timed. */
  jobMoved(isStartOrEnd = true): void {
    if (this.#byActor.size === 0 || (this.#alarm?.live && !isStartOrEnd)) return;
    this.#lastMoveAt = now();
    if (!this.#alarm?.live) this.#setAlarm(STANDSTILL_MS);
  }

  /** Calls `search`, which gives the waiter for whom it has started something, while all handlers count as waits. */
  searchAsWaits(search: () => Actor | undefined): boolean {
    this.#dueUntil = undefined;
    for (const interests of this.#byActor.values()) for (const interest of interests) interest.startWaiting();
    const lender = search();
    if (lender && lender !== this.#trusted) {
      this.#trusted = lender.ended ? undefined : lender;
      this.#trustedSettledAt = -Infinity;
    }
    for (const [actor, interests] of this.#byActor) {
      if (actor !== this.#trusted) for (const interest of interests) interest.stopWaiting();
    }
    return lender !== undefined;
  }

  #forget(actor: Actor): void {
    this.#byActor.delete(actor);
    if (this.#byActor.size === 0) this.scheduler.timers.clear(this.#alarm);
  }

  #setAlarm(ms: number): void {
    this.#alarm = this.scheduler.timers.set(ms, () => {
      const left = this.#lastMoveAt + STANDSTILL_MS - now();
      if (left > 0) return this.#setAlarm(left);
      this.#dueUntil = Infinity;
      this.scheduler.requestStarts();
    });
  }
}
