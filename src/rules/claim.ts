import { OrderedQueue, precedes, type Ordered } from '../host/ordered-queue.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** The rank of a claim whose rule is held. A holder is simply ahead of everyone who waits. */
export const HELD = -1;

/** Somebody's place in line for a rule, or their hold on it. */
export class Claim<Owner> implements Ordered {
  // Declared only, since V8 does not inline the making of a subclass whose base has fields, and each job makes a ticket.
  declare owner: Owner;
  declare rule: ISchedulingRule | undefined;
  declare readonly rank: number;
  declare readonly sequence: number;
  /** Its rule, as the index has it. */
  declare indexed: IndexedRule<Owner> | undefined;

  constructor(owner: Owner, rule: ISchedulingRule | undefined, rank: number, sequence: number) {
    this.owner = owner;
    this.rule = rule;
    this.rank = rank;
    this.sequence = sequence;
    this.indexed = undefined;
  }

  get live(): boolean {
    return this.owner !== undefined;
  }

  /** False if the part of its rule that was last found blocked is known to be exclusive. */
  get mayShare(): boolean {
    return this.indexed?.shared ?? true;
  }

  /** Leaves the index, and tells those who watch the gates that it stood at. */
  withdraw(): void {
    const { indexed } = this;
    // Queues keep a dead claim for a while, and it must not keep a finished job in memory.
    this.owner = undefined as Owner;
    this.rule = this.indexed = undefined;
    indexed?.leave();
  }

  /** A gate at which a conflicting claim is ahead of this one, if there is any. */
  findObstacle(): Gate<Owner> | undefined {
    return this.indexed?.findObstacle(this);
  }

  /** The gates whose claims conflict with this one, be they ahead of it or behind. */
  opposingGates(): Gate<Owner>[] {
    return this.indexed?.opposingGates() ?? [];
  }
}

/** A rule, as it is entered in the index. */
export interface IndexedRule<Owner> {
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
