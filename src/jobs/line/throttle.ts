import type { ObstacleWatcher } from '../../rules/claim.js';
import type { WaitReason } from '../values/wait-reason.js';
import { Seat, type SeatPool } from './seat.js';
import type { Throttle } from './ticket.js';

/** Lets a limited number of jobs run at once. */
export class SlotPool implements Throttle, SeatPool {
  watcher: ObstacleWatcher | undefined;
  readonly taken = new Set<Seat>();

  constructor(
    public limit: number,
    readonly reason: WaitReason,
    public description: string,
    readonly isStrict = false,
  ) {}

  get hasFreeSeat(): boolean {
    return !this.blocks();
  }

  /** `owner` is such as `group "Import"`. */
  setLimit(limit: number, owner: string): void {
    this.limit = limit;
    this.description = `a free slot in ${owner}, whose limit is ${limit}`;
  }

  blocks(): boolean {
    return this.taken.size >= this.limit;
  }

  take(): Seat {
    const seat = new Seat(this);
    this.taken.add(seat);
    return seat;
  }

  release(seat: Seat): void {
    this.taken.delete(seat);
    this.watcher?.obstacleMoved();
  }
}
