import type { ObstacleWatcher } from '../../rules/claim.js';
import type { WaitReason } from '../values/wait-reason.js';
import { Seat, type SeatPool } from './seat.js';

/** A limit that some jobs share, besides the manager's own. */
export interface Throttle {
  watcher: ObstacleWatcher | undefined;
  readonly reason: WaitReason;
  /** Completes the sentence "Job X is waiting for …". */
  readonly description: string;
  /** Its jobs only mirror work that is done elsewhere. */
  readonly isRemote?: boolean;
  blocks(): boolean;
}

/** Lets a fixed number of jobs run at once. */
export class SlotPool implements Throttle, SeatPool {
  watcher: ObstacleWatcher | undefined;
  readonly taken = new Set<Seat>();

  constructor(
    private readonly limit: number,
    readonly reason: WaitReason,
    readonly description: string,
    readonly isStrict = false,
  ) {}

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
