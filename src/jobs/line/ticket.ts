import type { Slotted } from '../../host/slot-list.js';
import { withdraw, type Claim, type Gate, type ObstacleWatcher } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { WaitReason } from '../values/wait-reason.js';

/** Whoever can wait for a rule or hold one: a job or a scope. */
export interface Claimant {
  readonly rule: ISchedulingRule | undefined;
  /** Its place in line, while it waits. */
  readonly ticket: Ticket | undefined;
  readonly throttles: readonly Throttle[] | undefined;
  /** The job that it is, or is a part of. */
  readonly wholeJob: unknown;
  /** If it only stands in line for others: their tickets. */
  readonly standsFor?: Iterable<Ticket>;
  /** Its ticket has been found blocked, and set aside. */
  parked?(obstacle: Obstacle): void;
}

/** A job, as the line sees it. */
export interface WaitingJob extends Claimant, Slotted {
  /** When it joined its class, as a sequence number. That is its place in line, unless its ticket has another. */
  arrival: number;
  /** A job with no rule has none until `ticket` is read, which spares most jobs an object. */
  issuedTicket: Ticket | undefined;
  /** Where its rule takes turns, if not in the line's own index. */
  readonly ruleIndex?: RuleIndex<Claimant> | undefined;
  readonly party?: Party | undefined;
}

/** Jobs that share one turn in each priority class, so that their backlog holds up nobody else. */
export interface Party {
  /** The limits that its jobs share. A party may add one later, as a key does with its first rate limit. */
  readonly throttles: readonly Throttle[];
  /** Adds now all that it might add later, and gives them. A job that copies the list would otherwise miss them. */
  ensureAllThrottles(): readonly Throttle[];
  /** For the line alone: one of its lanes, which links to those of its other classes. */
  lane: object | undefined;
}

/** A limit that some jobs share, besides the manager's own. */
export interface Throttle {
  watcher: ObstacleWatcher | undefined;
  readonly reason: WaitReason;
  /** Completes the sentence "Job X is waiting for …". */
  readonly description: string;
  /** The job whose end opens it, if that is what it waits for. */
  readonly awaits?: Claimant | undefined;
  /** Its jobs only mirror work that is done elsewhere. */
  readonly isRemote?: boolean;
  blocks(): boolean;
}

/** What keeps a ticket from starting. If it blocks one ticket, it blocks all that are behind it. */
export type Obstacle = Gate<Claimant> | Throttle;

export const NO_THROTTLES: readonly Throttle[] = [];

/** Where a ticket can stand. */
export interface TicketQueue {
  /** To be called when the ticket has been withdrawn. */
  itemLeft(ticket: Ticket): void;
}

/** A place in the waiting line. */
export interface Ticket extends Claim<Claimant> {
  /** Where it stands: among the ready tickets of its class, or parked. Most start without having been either. */
  queue: TicketQueue | undefined;
  /** The queues of parked tickets that it has come back from. Each sends its next when this one has moved on. */
  cameFrom: { sendFirst(): void }[] | undefined;
}

/**
 * An object literal, since V8 learns when those last long and then makes them in the old generation, as it never
 * does for a class. That halves the time which the collector takes to copy a line of a million jobs on paths.
 */
export function newTicket(owner: Claimant, rule: ISchedulingRule | undefined, rank: number, sequence: number): Ticket {
  return {
    owner,
    rule,
    rank,
    sequence,
    live: true,
    indexed: undefined,
    ahead: undefined,
    behind: undefined,
    queue: undefined,
    cameFrom: undefined,
  };
}

export function leaveLine(ticket: Ticket): void {
  const { queue, cameFrom } = ticket;
  ticket.queue = ticket.cameFrom = undefined;
  withdraw(ticket);
  queue?.itemLeft(ticket);
  if (cameFrom !== undefined) for (const parked of cameFrom) parked.sendFirst();
}

export function isClosed(throttle: Throttle): boolean {
  return throttle.blocks();
}

export function throttlesOf({ owner }: Ticket): readonly Throttle[] {
  return owner.throttles ?? NO_THROTTLES;
}
