import { SlotList } from '../../host/slot-list.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { actorIn, type Actor } from './actor.js';

/** Seats whose top occupant is waiting, by pool. */
export class WaitingSeats {
  readonly byPool = new Map<SeatPool, SlotList<Seat>>();

  /** Must be called when a seat's top occupant has changed, or has begun or stopped waiting. Tells which it is. */
  review(seat: Seat): boolean {
    const isWaiting = waiterOn(seat) !== undefined;
    if (isWaiting === seat.isListed) return isWaiting;
    seat.isListed = isWaiting;
    let seats = this.byPool.get(seat.pool);
    if (seats === undefined) this.byPool.set(seat.pool, (seats = new SlotList()));
    if (isWaiting) seats.add(seat);
    else seats.remove(seat);
    if (seats.size === 0) this.byPool.delete(seat.pool);
    return isWaiting;
  }
}

export function waiterOn({ top }: Seat): Actor | undefined {
  const actor = actorIn(top);
  return actor?.isWaiting ? actor : undefined;
}
