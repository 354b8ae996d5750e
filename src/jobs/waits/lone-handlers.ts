import { now } from '../../host/clock.js';
import { soon } from '../../host/event-loop.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { SlotPool } from '../line/throttle.js';
import type { Throttle } from '../line/ticket.js';
import { WAITING } from '../values/job-state.js';
import type { Actor } from './actor.js';
import { describeActor } from './descriptions.js';
import type { Interest } from './interest.js';

/** How long no job must have started or ended before a lone handler is taken for a wait. */
const STANDSTILL_MS = 1000;

/**
 * The `then` and `finally` handlers that may or may not be waits.
 *
 * Say Parent has the only worker and calls `submit(child).then(next)`. If `next` only logs, Parent is at work and must
 * keep its worker. If `next` resolves a promise that Parent awaits, nothing will ever move. So at a standstill all
 * lone handlers count as waits for one search, and the job that then lends is trusted until the next standstill.
 * A group can stand still while the rest of the manager is busy.
 */
export class LoneHandlers {
  readonly #byActor = new Map<Actor, Set<Interest>>();
  #trusted: Actor | undefined;
  /** When a job last started or ended: in the manager, and under each throttle. */
  readonly #movedAt = new WeakMap<Scheduler | Throttle, number>();
  /** No times are taken while there is no lone handler. */
  #timedSince = 0;
  /** Whether the job that was trusted has turned out to be waiting, so that the next need not stand still first. */
  #isHandingOn = false;
  #alarm: Alarm | undefined;
  #isDue = false;
  #isSearching = false;
  #hasWarned = false;

  constructor(private readonly scheduler: Scheduler) {}

  get isSearchDue(): boolean {
    return this.#byActor.size > 0 && (this.#isDue || this.#isHandingOn);
  }

  get isSearching(): boolean {
    return this.#isSearching;
  }

  add(interest: Interest): void {
    const { waiter } = interest;
    if (this.#byActor.size === 0) this.#timedSince = now();
    this.#byActor.set(waiter, (this.#byActor.get(waiter) ?? new Set<Interest>()).add(interest));
    if (waiter === this.#trusted) interest.startWaiting();
    if (!this.#alarm?.live) this.#setAlarm(STANDSTILL_MS);
    this.scheduler.requestStarts();
  }

  remove(interest: Interest): void {
    const interests = this.#byActor.get(interest.waiter);
    if (interests?.delete(interest) && interests.size === 0) this.#forget(interest.waiter);
  }

  actorEnded(actor: Actor): void {
    if (actor === this.#trusted) {
      this.#isHandingOn = !this.#byActor.has(actor) && this.scheduler.jobs.count(WAITING) > 0;
      this.#trusted = undefined;
    }
    if (this.#byActor.size > 0) this.#forget(actor);
  }

  jobMoved({ throttles }: JobRecord, isStartOrEnd: boolean): void {
    if (this.#isHandingOn && this.scheduler.jobs.count(WAITING) === 0) this.#isHandingOn = false;
    if (this.#byActor.size === 0) return;
    if (!this.#alarm?.live) this.#setAlarm(STANDSTILL_MS);
    if (!isStartOrEnd) return;
    const time = now();
    this.#movedAt.set(this.scheduler, time);
    if (throttles) for (const throttle of throttles) this.#movedAt.set(throttle, time);
  }

  /** A new wait can make a search worth while again, though no job has moved. */
  waitsChanged(): void {
    if (this.#byActor.size > 0 && !this.#isSearching && !this.#alarm?.live) this.#setAlarm(STANDSTILL_MS);
  }

  /** Calls `search`, which gives the waiter for whom it has started something, while lone handlers count as waits. */
  searchAsWaits(search: () => Actor | undefined): boolean {
    const standing = [...this.#byActor].filter(([actor]) => this.#isHandingOn || this.#timeLeftFor(actor) <= 0);
    this.#isDue = this.#isHandingOn = false;
    this.#isSearching = true;
    for (const [, interests] of standing) for (const interest of interests) interest.startWaiting();
    const former = this.#trusted;
    const lender = standing.length > 0 ? search() : undefined;
    if (lender) this.#trusted = lender.ended ? undefined : lender;
    for (const actor of [former, ...standing.map(([each]) => each)]) {
      if (actor && actor !== this.#trusted) this.#byActor.get(actor)?.forEach((interest) => interest.stopWaiting());
    }
    this.#isSearching = false;
    if (lender) this.waitsChanged();
    return lender !== undefined;
  }

  /** Warns the first time that a job lends on a guess, since the job may be at work, and the limit then exceeded. */
  noteLoan(lender: Actor): void {
    if (this.#hasWarned || !(this.#isSearching || isOnlyGuessedToWait(lender))) return;
    this.#hasWarned = true;
    const message =
      `A worker or slot of ${describeActor(lender)} was lent on a guess: a then() or finally() handler on a pending job ` +
      'was taken for a wait. If the job is still at work, its limit is now exceeded. Await the promise of submit() ' +
      'itself. If the handler is no wait, use andThen(), or attach it inside manager.detach().';
    soon(() => this.scheduler.warnings.warn('ERR_WAIT_GUESSED', message));
  }

  /** Until the manager, or a group in which the actor's job has a slot, will have stood still for long enough. */
  #timeLeftFor({ job }: Actor): number {
    const fullGroups = job?.throttles?.filter((throttle) => throttle instanceof SlotPool && throttle.blocks()) ?? [];
    const times = [this.scheduler, ...fullGroups].map((place) => this.#movedAt.get(place) ?? 0);
    return Math.max(Math.min(...times), this.#timedSince) + STANDSTILL_MS - now();
  }

  #forget(actor: Actor): void {
    this.#byActor.delete(actor);
    if (this.#byActor.size === 0) this.scheduler.timers.clear(this.#alarm);
  }

  #setAlarm(ms: number): void {
    this.#alarm = this.scheduler.timers.set(ms, () => {
      const timesLeft = Array.from(this.#byActor.keys(), (actor) => this.#timeLeftFor(actor));
      const next = timesLeft.reduce((least, left) => (left > 0 && left < least ? left : least), Infinity);
      this.#setAlarm(next);
      this.#isDue = timesLeft.some((left) => left <= 0);
      this.scheduler.requestStarts();
    });
  }
}

function isOnlyGuessedToWait({ waits }: Actor): boolean {
  if (!waits.first?.call.isGuess) return false;
  for (const { call } of waits) if (!call.isGuess) return false;
  return true;
}
