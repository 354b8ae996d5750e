import type { OrderedQueue } from '../host/ordered-queue.js';
import { Claim, type ObstacleWatcher } from '../rules/claim.js';
import type { JobRecord } from './job-record.js';
import type { RuleScope } from './scopes/rule-scope.js';
import type { Throttle } from './throttle.js';

/** Whoever can wait for a rule or hold one. */
export type Claimant = JobRecord | RuleScope;

/** Something that keeps tickets from starting. If it blocks one ticket, it blocks all that are behind it. */
export interface Obstacle {
  watcher: ObstacleWatcher | undefined;
  blocks(ticket: Ticket): boolean;
}

/** A place in the waiting line. */
export class Ticket extends Claim<Claimant> {
  /** The lane or parking row that it stands in. */
  queue: OrderedQueue<Ticket> | undefined;
  /** The row that sent it back to its lane, and that sends the next when this one has moved on. */
  sentBy: { sendFirst(): void } | undefined;

  get throttles(): readonly Throttle[] {
    return this.owner.throttles;
  }
}
