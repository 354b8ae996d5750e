import { platform } from '#platform';
import type { Actor } from '../../jobs/waits/actor.js';
import { runsHeldUpBy, type JoinLoans } from '../../queue/loans.js';

export const LOOK_EVERY_MS = 10;

interface Waits {
  readonly joins: Set<JoinLoans>;
  /** Whether nobody ran on its worker at the last look. */
  wasIdle: boolean;
}

/**
 * Frees the workers of jobs that await stored jobs, when lending has no use for them.
 *
 * Say Order awaits Pack, which can start. Pack borrows Order's worker, so a tree is worked off depth first. Say Order
 * awaits Deadline instead, which sleeps for three days. Nobody borrows the worker, so Order gives it up to any job.
 */
export class IdleWaiters {
  readonly #byWaiter = new Map<Actor, Waits>();
  #isPlanned = false;

  /** Returns a function for the end of the wait. */
  add(waiter: Actor, join: JoinLoans): () => void {
    const waits = this.#byWaiter.get(waiter) ?? { joins: new Set(), wasIdle: false };
    this.#byWaiter.set(waiter, waits);
    waits.joins.add(join);
    this.#plan(true);
    return () => {
      waits.joins.delete(join);
      if (waits.joins.size === 0 && this.#byWaiter.get(waiter) === waits) this.#byWaiter.delete(waiter);
    };
  }

  /** A real timer, or a test that skips days would be woken all the way through. */
  #plan(keepAlive: boolean): void {
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    platform.setBackgroundTimer(() => this.#look(), LOOK_EVERY_MS, keepAlive);
  }

  /** It takes two looks, since the job that is awaited may be about to start. */
  #look(): void {
    this.#isPlanned = false;
    let isAnyIdle = false;
    for (const [waiter, waits] of this.#byWaiter) {
      const run = waiter.run ?? runsHeldUpBy(waiter)[0];
      const isIdle = run?.hasLentSeat !== true;
      if (waiter.ended || (isIdle && waits.wasIdle)) {
        this.#byWaiter.delete(waiter);
        if (!waiter.ended) for (const join of waits.joins) join.lend(waiter);
      }
      isAnyIdle ||= waits.wasIdle = isIdle;
    }
    if (this.#byWaiter.size > 0) this.#plan(isAnyIdle);
  }
}
