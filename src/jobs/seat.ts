import type { JobRun } from './job-run.js';

/** A limited supply of seats: the manager's workers, or the slots of a group. */
export interface SeatPool {
  /** Only while one is free. */
  take(): Seat;
  release(seat: Seat): void;
}

/** A worker or a slot. A job that waits can lend it, so its occupants form a stack with the borrower on top. */
export class Seat {
  readonly occupants: JobRun[] = [];

  constructor(readonly pool: SeatPool) {}

  enter(run: JobRun): this {
    this.occupants.push(run);
    run.record.scheduler.coordination?.lending.review(this);
    return this;
  }

  /** A lender that ends before its borrower leaves the seat to it. */
  leave(run: JobRun): void {
    const { occupants } = this;
    if (occupants[occupants.length - 1] === run) occupants.pop();
    else occupants.splice(occupants.indexOf(run), 1);
    run.record.scheduler.coordination?.lending.review(this);
    if (occupants.length === 0) this.pool.release(this);
  }
}
