import { OrderedQueue } from '../../host/ordered-queue.js';
import { SlotList } from '../../host/slot-list.js';
import { gateBlocking } from '../../rules/claim.js';
import { Parking } from './parking.js';
import { isClosed, type Claimant, type Obstacle, type Ticket, type WaitingJob } from './ticket.js';
import type { Turns } from './turns.js';

/** For how long, and by how many starts, a class must be passed before it gets a worker out of turn. */
const PATIENCE_MS = 1000;
const PATIENCE_STARTS = 8;

/**
 * Those of one priority who wait for a worker. Most jobs start from among the newcomers, and stand in no other queue.
 *
 * Say A, B and C arrive, and B's key is held. A starts. B is then the first newcomer, is found blocked, and is parked.
 * When the key comes free, B's ticket is ready, and goes ahead of any newcomer that is younger.
 */
export class PriorityClass {
  /** The tickets that have come back from parking or have a reserved place, and are not known to be blocked. */
  readonly ready = new OrderedQueue<Ticket>();
  /** Present once a job of a party has come. */
  turns: Turns | undefined;
  readonly #newcomers = new SlotList<WaitingJob>();
  /** Jobs whose tickets stand in a queue, ready or parked. All came before any newcomer. */
  readonly #setAside = new SlotList<WaitingJob>();
  /** A newcomer with a reserved place, as after `setPriority`, goes by its ticket. This counts the others. */
  #unqueued = 0;
  /** The starts of more urgent jobs while one of these could have started and none has. The times are of those. */
  passes = 0;
  firstPass = 0;
  #lastPass = 0;
  #longestGap = 0;

  constructor(readonly rank: number) {}

  /** Whether anybody is not known to be blocked. */
  get hasReady(): boolean {
    return this.#unqueued > 0 || this.ready.size > 0 || (this.turns !== undefined && this.turns.hasReady);
  }

  get jobCount(): number {
    return this.#newcomers.size + this.#setAside.size;
  }

  /** In the order of their arrival. The class must not change meanwhile. */
  *jobs(): Generator<WaitingJob, void> {
    yield* this.#setAside;
    yield* this.#newcomers;
  }

  add(job: WaitingJob): void {
    const hasQueue = isQueued(job);
    (hasQueue && this.#newcomers.size === 0 ? this.#setAside : this.#newcomers).add(job);
    if (!hasQueue) this.#unqueued++;
  }

  remove(job: WaitingJob): void {
    (job.arrival >= (this.#newcomers.first?.arrival ?? Infinity) ? this.#newcomers : this.#setAside).remove(job);
    if (!isQueued(job)) this.#unqueued--;
  }

  /** The first who lacks nothing but a worker. Those ahead of it get parked. */
  head(): Claimant | undefined {
    const first = this.#firstOfNoParty();
    return this.turns === undefined ? first : this.turns.choose(first);
  }

  #firstOfNoParty(): Claimant | undefined {
    for (let job = this.#newcomers.first; job !== undefined; job = this.#newcomers.first) {
      const older = this.ready.size > 0 ? firstUnblocked(this.ready, job.arrival) : undefined;
      if (older !== undefined) return older.owner;
      if (!isQueued(job)) {
        const obstacle = obstacleFor(job, job.issuedTicket);
        if (obstacle === undefined) return job;
        this.#unqueued--;
        park(job.ticket!, this.ready, obstacle);
      }
      this.#newcomers.remove(job);
      this.#setAside.add(job);
    }
    return this.ready.size > 0 ? firstUnblocked(this.ready)?.owner : undefined;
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

/** Whether it has a ticket that is ready or parked. */
function isQueued({ issuedTicket }: WaitingJob): boolean {
  return issuedTicket !== undefined && issuedTicket.queue !== undefined;
}

function obstacleFor({ throttles }: Claimant, ticket: Ticket | undefined): Obstacle | undefined {
  return (ticket !== undefined ? gateBlocking(ticket) : undefined) ?? throttles?.find(isClosed);
}

function park(ticket: Ticket, ready: OrderedQueue<Ticket>, obstacle: Obstacle): void {
  Parking.park(ticket, ready, obstacle);
  ticket.owner.parked?.(obstacle);
}

/** Parks the blocked tickets at the head of `ready`, and returns the one that is then first, unless it is after `last`. */
export function firstUnblocked(ready: OrderedQueue<Ticket>, last?: number): Ticket | undefined {
  for (let ticket = ready.peek(); ticket && (last === undefined || ticket.sequence <= last); ticket = ready.peek()) {
    const obstacle = obstacleFor(ticket.owner, ticket);
    if (obstacle === undefined) return ticket;
    ready.shift();
    park(ticket, ready, obstacle);
  }
  return undefined;
}
