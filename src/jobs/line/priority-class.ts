import { OrderedQueue } from '../../host/ordered-queue.js';
import { SlotList } from '../../host/slot-list.js';
import { Parking } from './parking.js';
import type { Claimant, Throttle, Ticket, WaitingJob } from './ticket.js';

/** For how long, and by how many starts, a class must be passed before it gets a worker out of turn. */
const PATIENCE_MS = 1000;
const PATIENCE_STARTS = 8;

/** Those of one priority who wait for a worker. */
export class PriorityClass {
  /** The tickets that are not known to be blocked. */
  readonly ready = new OrderedQueue<Ticket>();
  /** The jobs whose tickets are ready or parked. */
  readonly withTickets = new SlotList<WaitingJob>();
  /** The jobs that nothing can block. They keep their order with no ticket, which makes a burst a tenth faster. */
  readonly unblockable = new SlotList<WaitingJob>();
  isInUse = false;
  /** The starts of more urgent jobs while one of these could have started and none has. The times are of those. */
  passes = 0;
  firstPass = 0;
  #lastPass = 0;
  #longestGap = 0;

  constructor(readonly rank: number) {}

  /** Whether anybody is not known to be blocked. */
  get hasReady(): boolean {
    return this.unblockable.size > 0 || this.ready.size > 0;
  }

  get jobCount(): number {
    return this.unblockable.size + this.withTickets.size;
  }

  /** The first who lacks nothing but a worker. */
  head(): Claimant | undefined {
    const job = this.unblockable.first;
    return this.ready.size === 0 ? job : (firstUnblocked(this.ready, job?.arrival)?.owner ?? job);
  }

  /** In the order of their arrival. The class must not change meanwhile. */
  *jobs(): Generator<WaitingJob, void> {
    const others = this.unblockable[Symbol.iterator]();
    let other = others.next().value;
    for (const job of this.withTickets) {
      for (; other && other.arrival < job.arrival; other = others.next().value) yield other;
      yield job;
    }
    if (other) yield other;
    yield* others;
  }

  countPass(time: number): void {
    if (this.passes++ === 0) {
      this.firstPass = this.#lastPass = time;
      this.#longestGap = 0;
    }
    this.#longestGap = Math.max(this.#longestGap, time - this.#lastPass);
    this.#lastPass = time;
  }

  /**
   * The time since the last pass counts only as far as it is a usual gap between passes. Say sixteen jobs start at
   * once and all take a minute: they have passed this class for an instant, and the next urgent job still goes first.
   */
  isOverdue(time: number): boolean {
    if (this.passes < PATIENCE_STARTS) return false;
    return this.#lastPass - this.firstPass + Math.min(time - this.#lastPass, this.#longestGap) >= PATIENCE_MS;
  }
}

function isClosed(throttle: Throttle): boolean {
  return throttle.blocks();
}

/** Parks the blocked tickets at the head of `ready`, and returns the one that is then first, unless it is after `last`. */
export function firstUnblocked(ready: OrderedQueue<Ticket>, last?: number): Ticket | undefined {
  for (let ticket = ready.peek(); ticket && (last === undefined || ticket.sequence <= last); ticket = ready.peek()) {
    const obstacle = ticket.findObstacle() ?? ticket.owner.throttles?.find(isClosed);
    if (obstacle === undefined) return ticket;
    ready.shift();
    Parking.park(ticket, ready, obstacle);
    ticket.owner.parked?.(obstacle);
  }
  return undefined;
}
