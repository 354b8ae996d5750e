import { OrderedQueue, precedes, type Ordered } from '../host/ordered-queue.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** The rank of a claim whose rule is held. A holder is simply ahead of everyone who waits. */
export const HELD = -1;

/** Somebody's place in line for a rule, or their hold on it. It is plain data, for the reason given at `newTicket`. */
export interface Claim<Owner> extends Ordered {
  owner: Owner;
  rule: ISchedulingRule | undefined;
  live: boolean;
  /** Its rule, as the index has it. */
  indexed: IndexedRule<Owner> | undefined;
}

export function newClaim<Owner>(
  owner: Owner,
  rule: ISchedulingRule | undefined,
  rank: number,
  sequence: number,
): Claim<Owner> {
  return { owner, rule, rank, sequence, live: true, indexed: undefined };
}

/** Takes the claim out of the index, and tells those who watch the gates that it stood at. */
export function withdraw<Owner>(claim: Claim<Owner>): void {
  const { indexed } = claim;
  claim.live = false;
  // Queues keep a dead claim for a while, and it must not keep a finished job in memory.
  claim.owner = undefined as Owner;
  claim.rule = claim.indexed = undefined;
  indexed?.leave();
}

/** A gate at which a conflicting claim is ahead of this one, if there is any. */
export function gateBlocking<Owner>(claim: Claim<Owner>): Gate<Owner> | undefined {
  return claim.indexed?.findObstacle(claim);
}

/** The gates whose claims conflict with this one, be they ahead of it or behind. */
export function opposingGates<Owner>(claim: Claim<Owner>): Gate<Owner>[] {
  return claim.indexed?.opposingGates() ?? [];
}

/** A rule, as it is entered in the index. */
export interface IndexedRule<Owner> {
  /** Whether the part of it that was last found blocked is shared, if that is known. */
  readonly shared?: boolean | undefined;
  /** Stands `claim` at this rule's gates. */
  enter(claim: Claim<Owner>): void;
  /** A claim which had entered is no longer live. */
  leave(): void;
  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined;
  opposingGates(): Gate<Owner>[];
}

/** Told when an obstacle may have stopped blocking somebody. */
export interface ObstacleWatcher {
  obstacleMoved(): void;
}

/** Claims that all conflict with the same rules, in line order. Only the first is needed to tell who is blocked. */
export class Gate<Owner> extends OrderedQueue<Claim<Owner>> {
  watcher: ObstacleWatcher | undefined;

  blocks(claim: Claim<Owner>): boolean {
    const first = this.peek();
    return first !== undefined && precedes(first, claim);
  }

  /** Whether every claim that conflicts with those at `other` also does with those here. If unsure, says no. */
  covers(_other: Gate<Owner>, _claimMayShare: boolean): boolean {
    return false;
  }

  claimLeft(): void {
    this.itemLeft();
    this.watcher?.obstacleMoved();
  }
}
