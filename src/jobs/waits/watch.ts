import { platform } from '#platform';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { actorBehind, type Actor, type Target } from './actor.js';
import { findActor } from './caller.js';
import { coordinationOf } from './coordination.js';
import { Interest, type Awaitable } from './interest.js';

/** What a watched promise knows of those who attach handlers to it. */
export type Watch = CallWatch | DerivedWatch;

/** Code that runs on behalf of `owner` has awaited the promise, or else has attached a lone handler. */
export function notice(watch: Watch | undefined, owner: object | undefined, isWait: boolean): void {
  while (watch instanceof DerivedWatch) watch = watch.passOn(owner, isWait);
  watch?.notice(owner, isWait);
}

/** The watch on a promise that a call of the library has returned. */
export abstract class CallWatch implements Awaitable {
  /** Most promises have one at most. */
  #interests: Interest | Map<Actor, Interest> | undefined;
  /** Who waits, when the async context does not tell. */
  #assumedWaiter: Actor | undefined;
  readonly #wasMadeInJob: boolean;

  constructor(scheduler: Scheduler, monitor: IProgressMonitor | undefined) {
    const maker = findActor(scheduler, monitor);
    this.#wasMadeInJob = maker !== undefined;
    if (maker && !(platform.ownerFollowsAwait && maker === actorBehind(platform.currentOwner(), scheduler))) {
      this.#assumedWaiter = maker;
    }
  }

  /** Absent once the promise has settled. */
  protected abstract get scheduler(): Scheduler | undefined;
  abstract targets(): Iterable<Target>;
  abstract refuse(error: DeadlockError): void;

  notice(owner: object | undefined, isWait: boolean): void {
    const { scheduler } = this;
    const waiter = scheduler && (actorBehind(owner, scheduler) ?? this.#assumedWaiter);
    if (!waiter || waiter.ended) return;
    const all = this.#interests;
    const earlier = all instanceof Map ? all.get(waiter) : all?.waiter === waiter ? all : undefined;
    if (earlier && (earlier.isWait || !isWait)) return;
    earlier?.end();

    const { graph, deadlocks, loneHandlers } = coordinationOf(scheduler);
    // A cached promise is often awaited by a listener or a timer that a job has merely set off.
    const isSure = isWait && this.#wasMadeInJob;
    const interest = new Interest(graph, waiter, this, isSure, isWait ? undefined : loneHandlers);
    if (all === earlier) this.#interests = interest;
    else this.#interests = (all instanceof Map ? all : new Map([[all!.waiter, all!]])).set(waiter, interest);
    if (!isWait) return loneHandlers.add(interest);
    interest.startWaiting();
    deadlocks.resolve();
  }

  protected close(): void {
    const all = this.#interests;
    this.#interests = this.#assumedWaiter = undefined;
    if (all instanceof Map) for (const interest of all.values()) interest.end();
    else all?.end();
  }
}

/** The watch on what `then`, `catch` or `finally` has returned. Whoever waits for that waits for its source. */
export class DerivedWatch {
  #source: Watch | undefined;
  /** For each owner, whether it waits. */
  #owners: Map<object | undefined, boolean> | undefined;

  constructor(source: Watch | undefined) {
    this.#source = source;
  }

  /** Gives the source, unless that has been told already. */
  passOn(owner: object | undefined, isWait: boolean): Watch | undefined {
    const earlier = this.#owners?.get(owner);
    if (earlier || earlier === isWait) return undefined;
    (this.#owners ??= new Map()).set(owner, isWait);
    return this.#source;
  }

  /** The source has settled. `next` is that of a watched promise which the handler has returned. */
  follow(next: Watch | undefined): void {
    this.#source = next;
    if (next) this.#owners?.forEach((isWait, owner) => notice(next, owner, isWait));
  }

  close(): void {
    this.#source = this.#owners = undefined;
  }
}
