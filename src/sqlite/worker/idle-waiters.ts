import { platform } from '#platform';
import type { Actor } from '../../jobs/waits/actor.js';
import { runsHeldUpBy, type JoinLoans } from '../../queue/loans.js';

export const LOOK_EVERY_MS = 10;
/** A manager that is never at rest must not keep a worker idle for good. */
const MOST_LOOKS_PUT_OFF = 200;

interface Waits {
  /** Each waiter, with a way to tell whether the job that it awaits has ended. */
  readonly joins: Map<JoinLoans, () => boolean>;
  /** Whether nobody ran on its worker at the last look, or was about to. */
  wasIdle: boolean;
  /** At how many looks in a row nobody ran on its worker. */
  emptyLooks: number;
}

/** The handles of another store hear of a job's end only at that store's next look at the file. */
function isAboutToGoOn({ joins, emptyLooks }: Waits): boolean {
  return emptyLooks <= MOST_LOOKS_PUT_OFF && [...joins.values()].every((isOver) => isOver());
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

  /** `isBorrowerOnItsWay` tells whether the store or the manager has yet to get to a job that may borrow a worker. */
  constructor(private readonly isBorrowerOnItsWay: () => boolean) {}

  /** Returns a function for the end of the wait. */
  add(waiter: Actor, join: JoinLoans, isOver: () => boolean): () => void {
    const waits = this.#byWaiter.get(waiter) ?? { joins: new Map(), wasIdle: false, emptyLooks: 0 };
    this.#byWaiter.set(waiter, waits);
    waits.joins.set(join, isOver);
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
    // The machine's speed must not decide who goes next.
    const mustWait = this.isBorrowerOnItsWay();
    let isAnyIdle = mustWait;
    for (const [waiter, waits] of this.#byWaiter) {
      const run = waiter.run ?? runsHeldUpBy(waiter)[0];
      waits.emptyLooks = run?.hasLentSeat ? 0 : waits.emptyLooks + 1;
      const isIdle = waits.emptyLooks > (mustWait ? MOST_LOOKS_PUT_OFF : 0);
      if (waiter.ended || (isIdle && waits.wasIdle && !isAboutToGoOn(waits))) {
        this.#byWaiter.delete(waiter);
        if (!waiter.ended) for (const join of waits.joins.keys()) join.lend(waiter);
      }
      waits.wasIdle = isIdle;
      isAnyIdle ||= isIdle;
    }
    if (this.#byWaiter.size > 0) this.#plan(isAnyIdle);
  }
}
