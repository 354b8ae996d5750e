import type { Ordered } from '../../host/ordered-queue.js';
import type { DeadlockError } from '../errors.js';
import type { Claimant, Ticket } from '../ticket.js';
import type { Actor } from './actor.js';

/** A call that waits, for one target or for many. */
export interface WaitingCall {
  /** Later calls have higher numbers. */
  readonly sequence: number;
  /** Rejects the call and ends its waits. Absent if the caller could not safely go on. */
  readonly refuse: ((error: DeadlockError) => void) | undefined;
}

/** An edge of the wait graph: `waiter` cannot go on until `target` has ended, or has been granted. */
export class Wait {
  place: Place | undefined;

  constructor(
    readonly waiter: Actor,
    readonly target: Claimant,
    readonly call: WaitingCall,
  ) {}
}

/** A target's ticket, as filed with one who waits for it. */
export class Place implements Ordered {
  readonly rank: number;
  readonly sequence: number;
  live = true;

  constructor(readonly ticket: Ticket) {
    this.rank = ticket.rank;
    this.sequence = ticket.sequence;
  }
}
