import { SlotList } from '../../host/slot-list.js';
import type { Run } from '../core/job-record.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { actorIn, type Actor } from './actor.js';

/** Seats whose top occupant is waiting, by pool: either those that can be lent, or those that cannot. */
export class WaitingSeats {
  readonly byPool = new Map<SeatPool, SlotList<Seat>>();

  constructor(private readonly kind: 'lendable' | 'kept') {}

  /** Must be called when a seat's top occupant has changed, or has begun or stopped waiting. Tells if it is listed. */
  review(seat: Seat): boolean {
    const belongs = waiterOn(seat) !== undefined && isLendable(seat) === (this.kind === 'lendable');
    if (belongs === (seat.listedIn === this)) return belongs;
    seat.listedIn = belongs ? this : undefined;
    let seats = this.byPool.get(seat.pool);
    if (seats === undefined) this.byPool.set(seat.pool, (seats = new SlotList()));
    if (belongs) seats.add(seat);
    else seats.remove(seat);
    if (seats.size === 0) this.byPool.delete(seat.pool);
    return belongs;
  }
}

/** A strict limit counts bodies, so a job whose body has ended may lend under one too. */
export function isLendable({ pool, top }: Seat): boolean {
  return !pool.isStrict || (top as Run | undefined)?.stage === 'afterBody';
}

export function waiterOn({ top }: Seat): Actor | undefined {
  const actor = actorIn(top);
  return actor?.isWaiting ? actor : undefined;
}
