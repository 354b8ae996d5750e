/** A limited supply of seats: the manager's workers, or the slots of a group. */
export interface SeatPool {
  readonly limit: number;
  /** Its seats are never lent. */
  readonly isStrict: boolean;
  readonly hasFreeSeat: boolean;
  /** Only while one is free. */
  take(): Seat;
  release(seat: Seat): void;
}

/** A run, as its seat sees it. */
export interface Occupant {
  readonly coordinatorState: unknown;
}

/** A worker or a slot. A job that waits can lend it, so its occupants form a stack with the borrower on top. */
export class Seat {
  readonly occupants: Occupant[] = [];
  /** Whether the coordinator has it listed as one whose top occupant waits. */
  isListed = false;
  slot = 0;
  /** Whether it is also among those that have changed since a borrower was last looked for. */
  isFresh = false;
  previous: Seat | undefined;
  next: Seat | undefined;

  constructor(readonly pool: SeatPool) {}

  isLentBy(occupant: Occupant): boolean {
    return this.occupants[this.occupants.length - 1] !== occupant;
  }

  /** A lender that ends before its borrower leaves the seat to it. */
  leave(occupant: Occupant): void {
    const { occupants } = this;
    if (occupants[occupants.length - 1] === occupant) occupants.pop();
    else occupants.splice(occupants.lastIndexOf(occupant), 1);
    if (occupants.length === 0) this.pool.release(this);
  }
}
