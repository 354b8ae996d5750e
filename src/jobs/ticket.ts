import type { OrderedQueue } from '../host/ordered-queue.js';
import { Claim, type ObstacleWatcher } from '../rules/claim.js';
import type { JobRecord } from './job-record.js';
import type { ParkingRow } from './parking-lot.js';
import type { RuleScope } from './scopes/rule-scope.js';
import type { Throttle } from './throttle.js';

/** Whoever can wait for a rule or hold one. */
export type Claimant = JobRecord | RuleScope;

/** Something that keeps tickets from starting. If it blocks one ticket, it blocks all that are behind it. */
export interface Obstacle {
  watcher: ObstacleWatcher | undefined;
  blocks(ticket: Ticket): boolean;
}

const NO_THROTTLES: readonly Throttle[] = [];

/** A place in the waiting line. */
export class Ticket extends Claim<Claimant> {
  /** The lane or parking row that it stands in. */
  queue: OrderedQueue<Ticket> | undefined;
  /** The rows that sent it back to its lane. Each sends its next ticket when this one has moved on. */
  sentBy: ParkingRow[] | undefined;

  get throttles(): readonly Throttle[] {
    return this.owner.throttles ?? NO_THROTTLES;
  }
}
