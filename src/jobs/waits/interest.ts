import type { JobRecord } from '../core/job-record.js';
import type { DeadlockError } from '../values/errors.js';
import type { Actor, Target, Wait, WaitingCall } from './actor.js';
import type { WaitGraph } from './wait-graph.js';

/** What a promise stands for. */
export interface Awaitable {
  /** Those who have yet to end before it settles. */
  targets(): Iterable<Target>;
  /** For a join: is told of each new member. */
  readonly arrivals?: Set<(member: JobRecord) => void> | undefined;
  /** For what is no job or scope: has `waiter` wait for it. Returns a function that ends the wait. */
  readonly holdUp?: ((waiter: Actor, isWait: boolean) => () => void) | undefined;
  /** For a join of many jobs, which does not tell how each has ended. */
  readonly hidesResults?: boolean | undefined;
  /** For a call of `submit`: the job that will answer it. */
  readonly submittedJob?: JobRecord | undefined;
  /** The promise is about to get a handler of any kind, from anybody. */
  handlerComing?(): void;
  /** Rejects the promise, because waiting for it would never end. */
  refuse(error: DeadlockError): void;
}

/** One actor's handlers on one promise, and the waits that they stand for. */
export class Interest implements WaitingCall {
  sequence = 0;
  /** What looked like an `await` has turned out to be perhaps none. */
  isDoubted = false;
  #waits: Wait[] | undefined;
  #letGo: (() => void) | undefined;
  #onArrival: ((target: Target) => void) | undefined;

  constructor(
    private readonly graph: WaitGraph,
    readonly waiter: Actor,
    private readonly awaited: Awaitable,
    public isSure: boolean,
    /** Where it is listed, if the actor has only attached a lone handler. */
    private readonly loneHandlers: { remove(interest: Interest): void } | undefined,
  ) {
    waiter.pendingPromises++;
  }

  get isWait(): boolean {
    return this.loneHandlers === undefined;
  }

  get isGuess(): boolean {
    return !this.isWait || this.isDoubted;
  }

  get getsResult(): boolean {
    return !this.isGuess && !this.awaited.hidesResults;
  }

  refuse(error: DeadlockError): void {
    this.awaited.refuse(error);
  }

  startWaiting(): void {
    if (this.#waits) return;
    this.sequence = this.graph.tick();
    const targets = this.awaited.targets();
    // Most promises stand for one target, and the general way costs more than the wait itself.
    this.#waits =
      Array.isArray(targets) && targets.length === 1
        ? [this.#waitFor(targets[0] as Target)]
        : [...targets].map(this.#waitFor, this);
    this.#letGo = this.awaited.holdUp?.(this.waiter, this.isWait);
    this.awaited.arrivals?.add((this.#onArrival = this.#waitForNewcomer.bind(this)));
  }

  stopWaiting(): void {
    if (this.#onArrival) this.awaited.arrivals!.delete(this.#onArrival);
    if (this.#waits) for (const wait of this.#waits) this.graph.remove(wait);
    this.#letGo?.();
    this.#waits = this.#letGo = this.#onArrival = undefined;
  }

  end(): void {
    this.waiter.pendingPromises--;
    this.stopWaiting();
    this.loneHandlers?.remove(this);
  }

  #waitForNewcomer(target: Target): void {
    if (this.waiter.ended) return this.stopWaiting();
    // Members can come and go for as long as a join lasts.
    if (this.#waits!.length > 2 * this.waiter.waits.size) this.#waits = this.#waits!.filter((wait) => !wait.isOver);
    this.#waits!.push(this.#waitFor(target));
  }

  #waitFor(target: Target): Wait {
    return this.graph.add(this.waiter, target, this);
  }
}
