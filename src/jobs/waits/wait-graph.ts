import type { Claim } from '../../rules/claim.js';
import type { JobObserver } from '../job-observer.js';
import { JobRecord } from '../job-record.js';
import { NONE, RUNNING, type JobState } from '../job-state.js';
import type { Claimant } from '../ticket.js';
import type { Actor } from './actor.js';
import { Place, Wait, type WaitingCall } from './wait.js';

export interface WaitGraphListener {
  /** The actor has begun or ended a wait, or one of its targets has moved. */
  waitsChanged(actor: Actor): void;
  /** The wait is new, or has new obstacles. */
  mayCloseCycle(wait: Wait): void;
}

/** Who waits for whom. */
export class WaitGraph implements JobObserver {
  readonly #waitsOn = new Map<Claimant, Set<Wait>>();
  readonly #listener: WaitGraphListener;
  #calls = 0;

  constructor(listener: WaitGraphListener) {
    this.#listener = listener;
  }

  /** A number higher than all before it. */
  tick(): number {
    return this.#calls++;
  }

  newCall(refuse: WaitingCall['refuse']): WaitingCall {
    return { sequence: this.tick(), refuse };
  }

  waitsOn(target: Claimant | undefined): ReadonlySet<Wait> | undefined {
    return target && this.#waitsOn.get(target);
  }

  /** False only if nobody can be blocked by `actor`, which spares most waits a search. */
  mayBlockOthers(actor: Actor): boolean {
    return this.waitsOn(actor.subject) !== undefined || holdsOf(actor).length > 0;
  }

  add(waiter: Actor, target: Claimant, call: WaitingCall): Wait {
    const wait = new Wait(waiter, target, call);
    waiter.waits.add(wait);
    this.#waitsOn.set(target, (this.#waitsOn.get(target) ?? new Set<Wait>()).add(wait));
    this.#file(wait);
    this.#listener.mayCloseCycle(wait);
    return wait;
  }

  remove(wait: Wait): void {
    if (!wait.waiter.waits.delete(wait)) return;
    const others = this.#waitsOn.get(wait.target);
    if (others?.delete(wait) && others.size === 0) this.#waitsOn.delete(wait.target);
    this.#unfile(wait);
    this.#listener.waitsChanged(wait.waiter);
  }

  /** Counts `actor` as waiting for the queue as a whole. Returns a function that ends this, to be called once. */
  addQueueWait(actor: Actor): () => void {
    const count = (change: number): void => {
      actor.queueWaits += change;
      this.#listener.waitsChanged(actor);
    };
    count(1);
    return () => count(-1);
  }

  /** `target` has a new ticket, or none. With `hasNewObstacles`, other holders than before may be in its way. */
  targetMoved(target: Claimant, hasNewObstacles: boolean): void {
    for (const wait of this.#waitsOn.get(target) ?? []) {
      this.#unfile(wait);
      this.#file(wait);
      if (hasNewObstacles) this.#listener.mayCloseCycle(wait);
    }
  }

  targetEnded(target: Claimant): void {
    for (const wait of this.#waitsOn.get(target) ?? []) this.remove(wait);
  }

  /** `actor` has taken a rule or a lock while it may be waiting already. */
  holdGained(actor: Actor): void {
    for (const wait of actor.waits) this.#listener.mayCloseCycle(wait);
    this.#listener.waitsChanged(actor);
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (record.state === NONE) this.targetEnded(record);
    else this.targetMoved(record, from === RUNNING);
  }

  #file(wait: Wait): void {
    const { waiter, target } = wait;
    if (target.ticket) waiter.queuedTargets.push((wait.place = new Place(target.ticket)));
    else if (hasStarted(target)) waiter.startedTargets.add(wait);
    this.#listener.waitsChanged(waiter);
  }

  #unfile(wait: Wait): void {
    if (wait.place === undefined) return void wait.waiter.startedTargets.delete(wait);
    wait.place.live = false;
    wait.place = undefined;
    wait.waiter.queuedTargets.noteDeparture();
  }
}

export function hasStarted(claimant: Claimant): boolean {
  return claimant instanceof JobRecord ? claimant.state === RUNNING : claimant.state === 'held';
}

/** The rules and locks that stay held until `actor` goes on. */
export function holdsOf({ subject, run, openScopes }: Actor): Claim<Claimant>[] {
  const own = subject instanceof JobRecord ? (run?.hold ? [run.hold] : []) : (subject?.holds ?? []);
  return openScopes.length === 0 ? own : [...own, ...openScopes.flatMap((scope) => scope.holds)];
}
