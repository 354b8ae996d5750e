import { take } from '../../host/take.js';
import { JobRecord } from '../core/job-record.js';
import type { Starter } from '../core/starter.js';
import { Parking } from '../line/parking.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import { Ticket } from '../line/ticket.js';
import { Actor, actorIn } from './actor.js';
import { BlockerSearch, type LendingSearch } from './blocker-search.js';

/**
 * How many entries of one queue a lender looks at. The first alone is enough to avoid a hang, since a wait cannot
 * end before it does. The limit keeps a fruitless search from growing with the backlog.
 */
const BREADTH = 256;

/**
 * Starts jobs on the workers and group slots of those who wait for them.
 *
 * Say Parent has the only worker and awaits Child, which stands behind Other in line for a key. The search goes from
 * Parent to Child and on to Other. Nothing is in the way of Other, so it runs on Parent's worker, and then Child does.
 */
export class Lending implements LendingSearch {
  readonly breadth = BREADTH;
  /** The seats whose top occupant is waiting. */
  readonly #offers = new Map<SeatPool, Set<Seat>>();
  #offerCount = 0;

  constructor(private readonly starter: Starter) {}

  get offerCount(): number {
    return this.#offerCount;
  }

  /** Must be called when a seat's top occupant has changed, or has begun or stopped waiting. */
  review(seat: Seat): void {
    const offers = this.#offers.get(seat.pool);
    const onOffer = lenderOf(seat) !== undefined;
    if (onOffer === (offers?.has(seat) ?? false)) return;
    this.#offerCount += onOffer ? 1 : -1;
    if (onOffer) this.#offers.set(seat.pool, (offers ?? new Set<Seat>()).add(seat));
    else if (offers?.delete(seat) && offers.size === 0) this.#offers.delete(seat.pool);
  }

  /** Starts one job that lacks only what a lender can give. */
  startBorrower(): boolean {
    for (const [pool, seats] of this.#offers) {
      if (!this.#isWanted(pool)) continue;
      // Shared, since what one lender of this pool could not start, no other can.
      const search = new BlockerSearch(this);
      for (const seat of seats) {
        for (const blocker of search.from(lenderOf(seat)!)) {
          if (!(blocker instanceof Ticket) || blocker.findObstacle()) continue;
          if (pool instanceof SlotPool && !blocker.throttles.includes(pool)) continue;
          if (this.tryToStart(blocker, lenderOf(seat)!)) return true;
        }
      }
    }
    return false;
  }

  /** Starts a job that `waiter` is blocked by, if each seat that it needs is free or can be borrowed. */
  tryToStart(ticket: Ticket, waiter: Actor): boolean {
    const { pool, suspended } = this.starter;
    if (suspended || !(ticket.owner instanceof JobRecord)) return false;
    const lacking = ticket.throttles.filter((throttle) => throttle.blocks());
    if (!lacking.every((throttle) => throttle instanceof SlotPool)) return false;
    const loans: Seat[] = [];
    for (const needed of pool.hasFreeWorker ? lacking : [pool, ...lacking]) {
      const loan = this.#findLoan(needed, ticket, waiter);
      if (loan === undefined) return false;
      loans.push(loan);
    }
    this.starter.start(ticket.owner, loans);
    return true;
  }

  *queueHeads(): Generator<Ticket, void> {
    yield* this.starter.line.heads();
    for (const pool of this.#offers.keys()) {
      if (pool instanceof SlotPool) yield* [...take(Parking.parkedAt(pool), BREADTH)];
    }
  }

  #isWanted(pool: SeatPool): boolean {
    if (pool instanceof SlotPool) return pool.blocks();
    return !this.starter.pool.hasFreeWorker && this.starter.line.heads().length > 0;
  }

  #findLoan(pool: SeatPool, ticket: Ticket, waiter: Actor): Seat | undefined {
    const own = [waiter.run?.worker, ...(waiter.run?.slots ?? [])].find(
      (seat) => seat?.pool === pool && lenderOf(seat) === waiter,
    );
    if (own) return own;
    const search = new BlockerSearch(this);
    for (const seat of this.#offers.get(pool) ?? []) {
      for (const blocker of search.from(lenderOf(seat)!)) {
        // A wait for the whole queue is one for this job too, though the search sees only the heads of the line.
        if (blocker === ticket || (blocker instanceof Actor && blocker.queueWaits > 0)) return seat;
      }
    }
    return undefined;
  }
}

function lenderOf(seat: Seat): Actor | undefined {
  const actor = actorIn(seat.occupants.at(-1));
  return actor?.isWaiting ? actor : undefined;
}
