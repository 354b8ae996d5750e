import { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Starter } from '../core/starter.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import type { Ticket } from '../line/ticket.js';
import { DeadlockError } from '../values/errors.js';
import { WAITING } from '../values/job-state.js';
import type { Actor, Target, Wait, WaitingCall } from './actor.js';
import type { BackPressure } from './back-pressure.js';
import { countJobsBlockedBy } from './blocked-jobs.js';
import type { Blocker, Detours } from './blocker-search.js';
import { DETACH_HINT } from './deadlock-messages.js';
import { actorsInTheWayOf, targetsInTheWayOf } from './deadlocks.js';
import { describeActor, describeTarget } from './descriptions.js';
import type { Effort } from './search-budget.js';
import { hasStarted } from './wait-graph.js';
import { waiterOn, WaitingSeats } from './waiting-seats.js';

const MOST_NAMED = 4;
const WAY_OUT = `Do that work in the waiting job itself, follow up with andThen(), or raise the limit. ${DETACH_HINT}`;

/** A call that cannot end while the jammed pools stay full. */
interface StuckCall {
  readonly waiter: Actor;
  readonly call: WaitingCall;
  /** Absent for `whenQueuedBelow`. */
  readonly target?: Target;
}

/**
 * Refuses the waits that `strictLimit` makes impossible.
 *
 * Say a strict group has two slots. A and B hold them, and each awaits a child in that group. A pool like this, with
 * as many waiting occupants as its limit, is jammed. Neither child can ever start, so the newer wait is refused. Had B
 * awaited a job outside the group, it would have ended in time, and nothing is refused.
 */
export class StrictLimits implements Detours {
  readonly breadth = Infinity;
  readonly #seats = new WaitingSeats('kept');
  readonly #jammed = new Set<SeatPool>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly starter: Starter,
    private readonly backPressure: BackPressure,
  ) {}

  get hasJam(): boolean {
    return this.#jammed.size > 0 || (this.starter.pool.isStrict && this.#isJammed(this.starter.pool));
  }

  review(seat: Seat): void {
    this.#seats.review(seat);
    if (this.#isJammed(seat.pool)) this.#jammed.add(seat.pool);
    else this.#jammed.delete(seat.pool);
  }

  ticketsForQueueWaits(): Ticket[] {
    return [];
  }

  seatsInTheWayOf({ owner }: Ticket): Iterable<Seat>[] {
    const pools = this.hasJam && owner instanceof JobRecord ? this.#poolsOf(owner) : [];
    return pools.filter((pool) => this.#isJammed(pool)).map((pool) => this.#seats.byPool.get(pool)!);
  }

  /** Refuses the stuck calls of the newest waiter in a jam that cannot clear. Returns false if there is none. */
  resolve(effort: Effort): boolean {
    let pools = [...new Set([this.starter.pool, ...this.#jammed])].filter((pool) => this.#isJammed(pool));
    // A pool that is sure to move may be all that the occupants of another one wait for.
    while (pools.length > 0) {
      const calls = this.#stuckCalls(pools, effort);
      const stuck = new Set(calls.map(({ waiter }) => waiter));
      const stuckIn = (pool: SeatPool): Actor[] => this.#waitersIn(pool).filter((waiter) => stuck.has(waiter));
      const stillJammed = pools.filter((pool) => stuckIn(pool).length >= pool.limit);
      if (stillJammed.length === pools.length) return this.#refuseNewest(calls, pools);
      pools = stillJammed;
    }
    return false;
  }

  #isJammed(pool: SeatPool): boolean {
    return (this.#seats.byPool.get(pool)?.size ?? 0) >= pool.limit;
  }

  #waitersIn(pool: SeatPool): Actor[] {
    return Array.from(this.#seats.byPool.get(pool) ?? [], (seat) => waiterOn(seat)!);
  }

  #poolsOf({ throttles = [] }: JobRecord): SeatPool[] {
    return [this.starter.pool, ...throttles.filter((throttle) => throttle instanceof SlotPool)];
  }

  /** Goes forwards from the occupants to the jobs that need one of `pools`, and from those back. */
  #stuckCalls(pools: readonly SeatPool[], effort: Effort): StuckCall[] {
    const needsPool = (target: Target): boolean =>
      target instanceof JobRecord && !hasStarted(target) && this.#poolsOf(target).some((pool) => pools.includes(pool));
    const waitsFor = new Map(pools.flatMap((pool) => this.#waitersIn(pool)).map((actor) => [actor, [] as Wait[]]));
    const stuck = new Set<StuckCall>();
    const stuckJobCount = this.#countStuckJobs(needsPool, effort);
    for (const waiter of waitsFor.keys()) {
      for (const wait of waiter.waits) {
        effort.step();
        if (!wait.call.isSure) continue;
        if (targetsInTheWayOf(wait, this.starter.index).concat(wait.target).some(needsPool)) stuck.add(wait);
        for (const next of actorsInTheWayOf(wait, this.starter.index)) {
          if (!waitsFor.get(next)?.push(wait)) waitsFor.set(next, [wait]);
        }
      }
      for (const call of this.backPressure.producersOf(waiter)) {
        if (call.isSure && call.waitsForRoom && call.limit <= Math.min(stuckJobCount, this.scheduler.jobs.queued))
          stuck.add({ waiter, call });
      }
    }
    for (const { waiter } of stuck) for (const wait of waitsFor.get(waiter)!.splice(0)) stuck.add(wait);
    return [...stuck];
  }

  /** How many waiting jobs the jammed pools block, as far as any producer cares. Infinite if none of the queue can move. */
  #countStuckJobs(needsPool: (record: JobRecord) => boolean, effort: Effort): number {
    const { jobs } = this.scheduler;
    const producers = [...this.backPressure.producers].filter(({ isSure, waitsForRoom }) => isSure && waitsForRoom);
    if (producers.length === 0) return 0;
    const actors = producers.map(({ actor }) => actor!);
    const count = (blockers: Blocker[], enough: number): number =>
      countJobsBlockedBy(blockers, enough, this.scheduler, effort);
    // A producer leaves out the jobs that producers block.
    const leftOut = count(actors, Infinity);
    const enough = leftOut + producers.reduce((most, { limit }) => Math.max(most, limit), 0);
    const tickets: Ticket[] = [];
    for (const record of jobs.inState(WAITING)) {
      if (effort.step() && needsPool(record) && tickets.push(record.ticket!) >= enough) return Infinity;
    }
    const allLackRoom = producers.every(({ room }) => room.blocks());
    if (allLackRoom && tickets.length + count([...tickets, ...actors], Infinity) === jobs.queued) return Infinity;
    return tickets.length + count(tickets, enough) - leftOut;
  }

  #refuseNewest(calls: StuckCall[], pools: SeatPool[]): boolean {
    const refusable = calls.filter(({ call }) => call.refuse);
    if (refusable.length === 0) return false;
    const { waiter } = refusable.reduce((a, b) => (b.call.sequence > a.call.sequence ? b : a));
    const own = refusable.filter((stuck) => stuck.waiter === waiter);
    const cause = pools
      .slice(0, MOST_NAMED)
      .map((pool) => this.#describeJam(pool))
      .join(' ');
    const messages = own.map(({ target }) => {
      const what = target ? describeTarget(target) : 'a shorter queue';
      return `Deadlock: ${describeActor(waiter)} waits for ${what}, which strictLimit makes impossible. ${cause} ${WAY_OUT}`;
    });
    own.forEach(({ call }, index) => call.refuse!(new DeadlockError(messages[index])));
    return true;
  }

  #describeJam(pool: SeatPool): string {
    const need = pool instanceof SlotPool ? pool.description : `a free worker, of which the manager has ${pool.limit}`;
    const waiters = this.#waitersIn(pool);
    const names = [...waiters.slice(0, MOST_NAMED).map(describeActor), ...(waiters.length > MOST_NAMED ? ['…'] : [])];
    return `It takes ${need}, and each is held by a job that waits: ${names.join(', ')}.`;
  }
}
