import type { Seat, SeatPool } from '../line/seat.js';
import { actorIn, type Actor } from './actor.js';

/** Seats whose top occupant is waiting, by pool. */
export class WaitingSeats {
  readonly byPool = new Map<SeatPool, Set<Seat>>();

  /** Must be called when a seat's top occupant has changed, or has begun or stopped waiting. Tells which it is. */
  review(seat: Seat): boolean {
    const isWaiting = waiterOn(seat) !== undefined;
    if (isWaiting === seat.isListed) return isWaiting;
    seat.isListed = isWaiting;
    const seats = this.byPool.get(seat.pool);
    if (!isWaiting) {
      if (seats?.delete(seat) && seats.size === 0) this.byPool.delete(seat.pool);
    } else if (seats) {
      seats.add(seat);
    } else {
      this.byPool.set(seat.pool, new Set([seat]));
    }
    return isWaiting;
  }
}

export function waiterOn({ occupants }: Seat): Actor | undefined {
  // Reading beyond the end of an array is slow.
  const actor = occupants.length === 0 ? undefined : actorIn(occupants[occupants.length - 1]);
  return actor?.isWaiting ? actor : undefined;
}
