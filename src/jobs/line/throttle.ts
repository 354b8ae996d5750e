import type { ObstacleWatcher } from '../../rules/claim.js';
import type { WaitReason } from '../values/wait-reason.js';
import { Seat, type SeatPool } from './seat.js';
import type { Throttle } from './ticket.js';

/** Lets a limited number of jobs run at once. */
export class SlotPool implements Throttle, SeatPool {
  watcher: ObstacleWatcher | undefined;
  // The taken seats are linked to each other. A `Set` for each of thousands of pools would be rebuilt at most changes.
  #taken = 0;
  #oldest: Seat | undefined;
  #newest: Seat | undefined;

  constructor(
    public limit: number,
    readonly reason: WaitReason,
    /** Its `description`, unless a subclass puts that together on demand. */
    public need: string,
    readonly isStrict = false,
  ) {}

  get hasFreeSeat(): boolean {
    return !this.blocks();
  }

  get description(): string {
    return this.need;
  }

  blocks(): boolean {
    return this.#taken >= this.limit;
  }

  take(): Seat {
    const seat = new Seat(this);
    seat.older = this.#newest;
    if (this.#newest === undefined) this.#oldest = seat;
    else this.#newest.newer = seat;
    this.#newest = seat;
    this.#taken++;
    return seat;
  }

  release(seat: Seat): void {
    const { older, newer } = seat;
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    seat.older = seat.newer = undefined;
    this.#taken--;
    this.watcher?.obstacleMoved();
  }

  /** The taken seats, oldest first. No seat may be taken or released meanwhile. */
  *[Symbol.iterator](): Generator<Seat, void> {
    for (let seat = this.#oldest; seat !== undefined; seat = seat.newer) yield seat;
  }
}

/** `owner` is such as `group "Import"`. */
export function freeSlotIn(owner: string, limit: number): string {
  return `a free slot in ${owner}, whose limit is ${limit}`;
}
