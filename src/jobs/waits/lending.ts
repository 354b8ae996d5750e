import { LinkedList } from '../../host/linked-list.js';
import { take } from '../../host/take.js';
import { gateBlocking } from '../../rules/claim.js';
import { JobRecord, type Run } from '../core/job-record.js';
import type { Starter } from '../core/starter.js';
import { Parking } from '../line/parking.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import { throttlesOf, type Ticket } from '../line/ticket.js';
import { Actor, actorIn, RuleScope } from './actor.js';
import type { BackPressure } from './back-pressure.js';
import { BlockerSearch, type Detours } from './blocker-search.js';
import { Producer } from './producer.js';
import { Effort, QUICK_STEPS } from './search-budget.js';
import { isLendable, waiterOn, WaitingSeats } from './waiting-seats.js';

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
export class Lending implements Detours {
  readonly breadth = BREADTH;
  readonly #offers = new WaitingSeats('lendable');
  /** The offers that have changed since they were last tried. */
  readonly #freshOffers = new LinkedList<Seat>();
  /** The lenders that have gone on while their borrowers still run. */
  readonly #resumedEarly: { readonly run: Run; readonly mayBorrow: boolean }[] = [];

  constructor(
    private readonly starter: Starter,
    private readonly backPressure: BackPressure,
    private readonly strictLimits: Detours,
    private readonly onLoan: (lender: Actor) => void,
  ) {}

  get hasOffers(): boolean {
    return this.#offers.byPool.size > 0;
  }

  get hasLendersToReseat(): boolean {
    return this.#resumedEarly.length > 0;
  }

  review(seat: Seat): void {
    this.#setFresh(seat, this.#offers.review(seat));
  }

  /** A lone handler that is no longer taken for a wait sets no code going, so its job takes nobody's seat. */
  waitEnded(actor: Actor, wasGuess: boolean): void {
    if (actor.isWaiting) return;
    const run = actor.run ?? (wasGuess ? undefined : this.backPressure.runAmongProducers(actor));
    if (run?.hasLentSeat) this.#resumedEarly.push({ run, mayBorrow: !wasGuess });
  }

  /**
   * Such a lender gets the seat that its target has just left, ahead of the line, so that the limit still holds.
   *
   * Among producers that seat need not be free. Say Parent awaits Child, which waits for room, so Parent's worker goes
   * to a job from the queue. Child goes on with a worker that Other lends, and ends. Parent then borrows from Other too.
   */
  reseatLenders(): void {
    if (this.#resumedEarly.length === 0) return;
    for (const { run, mayBorrow } of this.#resumedEarly.splice(0)) {
      if (run.stage !== 'ended') run.swapLentSeats((pool) => (mayBorrow ? this.#findIdleSeat(pool, run) : undefined));
    }
  }

  /** Starts one job that is close to a lender for whom something has changed. Most loans are found this way. */
  startNearbyBorrower(): boolean {
    for (let seat = this.#freshOffers.first; seat; seat = this.#freshOffers.first) {
      this.#setFresh(seat, false);
      if (!this.#isWanted(seat.pool)) continue;
      const effort = new Effort(QUICK_STEPS);
      const first = waiterOn(seat)!.queuedTargets.peek()?.ticket;
      if (first && this.#lendTo(first, seat, effort)) return true;
      if (this.#lend(seat, new BlockerSearch(effort, this), effort)) return true;
    }
    return false;
  }

  /** Starts one job that lacks only what a lender can give, and returns that lender. */
  startBorrower(effort: Effort): Actor | undefined {
    for (const [pool, seats] of this.#offers.byPool) {
      if (!effort.step() || !this.#isWanted(pool)) continue;
      // Shared, since what one lender of this pool could not start, no other can.
      const search = new BlockerSearch(effort, this);
      for (const seat of seats) {
        const lender = waiterOn(seat);
        if (this.#lend(seat, search, effort)) return lender;
      }
    }
    return undefined;
  }

  /** Starts a job or a producer that `waiter` is blocked by, if each seat that it needs is free or can be borrowed. */
  tryToStart(ticket: Ticket, waiter: Actor | undefined, effort: Effort): boolean {
    const { pool, suspended } = this.starter;
    const { owner } = ticket;
    if (!(owner instanceof Producer) && (suspended || !(owner instanceof JobRecord))) return false;
    const lacking = throttlesOf(ticket).filter((throttle) => throttle.blocks());
    if (!lacking.every((throttle) => throttle instanceof SlotPool)) return false;
    const lacksWorker = !pool.hasFreeSeat && !(owner instanceof Producer && !owner.needsWorker);
    const loans: Seat[] = [];
    for (const needed of lacksWorker ? [pool, ...lacking] : lacking) {
      const loan = this.#findLoan(needed, ticket, waiter, effort);
      if (loan === undefined) return false;
      loans.push(loan);
    }
    for (const loan of loans) this.onLoan(waiterOn(loan)!);
    this.starter.start(owner, loans);
    return true;
  }

  *ticketsForQueueWaits(actor: Actor): Generator<Ticket, void> {
    for (const { ticket } of take(this.backPressure.producersOf(actor), BREADTH)) yield ticket!;
    yield* this.starter.line.heads();
    for (const pool of this.#offers.byPool.keys()) {
      if (pool instanceof SlotPool) yield* [...take(Parking.parkedAt(pool), BREADTH)];
    }
  }

  *seatsInTheWayOf(ticket: Ticket): Generator<Iterable<Seat>, void> {
    for (const pool of throttlesOf(ticket)) if (pool instanceof SlotPool && pool.blocks()) yield pool;
    if (this.starter.pool.isStrict) yield* this.strictLimits.seatsInTheWayOf(ticket);
  }

  #findIdleSeat(pool: SeatPool, run: Run): Seat | undefined {
    if (!this.backPressure.hasBeenUsed || isIdle(actorIn(run))) return undefined;
    for (const seat of take(this.#offers.byPool.get(pool) ?? [], BREADTH)) if (isIdle(waiterOn(seat))) return seat;
    return undefined;
  }

  #setFresh(seat: Seat, isFresh: boolean): void {
    if (isFresh === seat.isFresh) return;
    seat.isFresh = isFresh;
    if (isFresh) this.#freshOffers.add(seat);
    else this.#freshOffers.remove(seat);
  }

  #lend(seat: Seat, search: BlockerSearch, effort: Effort): boolean {
    for (const blocker of search.from(waiterOn(seat)!)) {
      if (!(blocker instanceof Actor) && this.#lendTo(blocker, seat, effort)) return true;
    }
    return false;
  }

  #lendTo(ticket: Ticket, seat: Seat, effort: Effort): boolean {
    if (gateBlocking(ticket) || (seat.pool instanceof SlotPool && !throttlesOf(ticket).includes(seat.pool)))
      return false;
    return this.tryToStart(ticket, waiterOn(seat), effort);
  }

  #isWanted(pool: SeatPool): boolean {
    if (pool instanceof SlotPool) return pool.blocks();
    return !this.starter.pool.hasFreeSeat && this.starter.line.hasHead;
  }

  #findLoan(pool: SeatPool, ticket: Ticket, waiter: Actor | undefined, effort: Effort): Seat | undefined {
    const run = waiter?.run;
    const own = run?.worker?.pool === pool ? run.worker : run?.slots?.find((slot) => slot.pool === pool);
    if (own && waiterOn(own) === waiter && isLendable(own)) return own;
    const search = new BlockerSearch(effort, this);
    for (const seat of this.#offers.byPool.get(pool) ?? []) {
      for (const blocker of search.from(waiterOn(seat)!)) {
        // A wait for the whole queue is one for this job too, though the search sees only the heads of the line.
        if (blocker === ticket || (blocker instanceof Actor && blocker.queueWaits > 0)) return seat;
      }
      if (effort.isSpent) break;
    }
    return undefined;
  }
}

/** Whether it waits, and not just for a callback that is at work. */
function isIdle(actor: Actor | undefined): boolean {
  for (let depth = 0; actor?.isWaiting && depth < QUICK_STEPS; depth++) {
    const target = actor.startedTargets.first?.target;
    if (!(target instanceof RuleScope)) return true;
    actor = target.holder;
  }
  return false;
}
