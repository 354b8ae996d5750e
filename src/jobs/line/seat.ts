/** A limited supply of seats: the manager's workers, or the slots of a group. */
export interface SeatPool {
  readonly limit: number;
  /** Its seats are never lent by a job whose body is at work. */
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
  top: Occupant | undefined;
  /** The occupants below `top`, from the bottom. */
  readonly lenders: Occupant[] = [];
  /** The list in which the coordinator has it, as one whose top occupant waits. */
  listedIn: object | undefined;
  slot = 0;
  /** Whether it is also among those that have changed since a borrower was last looked for. */
  isFresh = false;
  previous: Seat | undefined;
  next: Seat | undefined;
  /** Its neighbours among the taken seats of a throttle. */
  older: Seat | undefined;
  newer: Seat | undefined;

  constructor(readonly pool: SeatPool) {}

  isLentBy(occupant: Occupant): boolean {
    return this.top !== occupant;
  }

  enter(occupant: Occupant): void {
    if (this.top !== undefined) this.lenders.push(this.top);
    this.top = occupant;
  }

  /** A lender that ends before its borrower leaves the seat to it. */
  leave(occupant: Occupant): void {
    const { lenders } = this;
    if (this.top !== occupant) lenders.splice(lenders.lastIndexOf(occupant), 1);
    else this.top = lenders.pop();
    if (this.top === undefined) this.pool.release(this);
  }
}
