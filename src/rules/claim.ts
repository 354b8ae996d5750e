import { OrderedQueue, precedes } from '../host/ordered-queue.js';
import { ClaimChain, type Chainable } from './claim-chain.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** The rank of a claim whose rule is held. A holder is simply ahead of everyone who waits. */
export const HELD = -1;

/**
 * Somebody's place in line for a rule, or their hold on it. It is no class, for the sake of a long line: see
 * `jobs/line/ticket.ts`.
 */
export interface Claim<Owner> extends Chainable {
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
  return { owner, rule, rank, sequence, live: true, indexed: undefined, ahead: undefined, behind: undefined };
}

/** Takes the claim out of the index, and tells those who watch the gates that it stood at. */
export function withdraw<Owner>(claim: Claim<Owner>): void {
  const { indexed } = claim;
  claim.live = false;
  // Queues keep a dead claim for a while, and it must not keep a finished job in memory.
  claim.owner = undefined as Owner;
  claim.rule = claim.indexed = undefined;
  indexed?.leave(claim);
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
  /** Not known of a custom rule. One with several parts answers for the part that was last found blocked. */
  readonly shared?: boolean | undefined;
  /** Stands `claim` at this rule's gates. */
  enter(claim: Claim<Owner>): void;
  /** Takes `claim`, which is no longer live, from those gates, in the order that it entered them. */
  leave(claim: Claim<Owner>): void;
  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined;
  opposingGates(): Gate<Owner>[];
}

/** Told when an obstacle may have stopped blocking somebody. */
export interface ObstacleWatcher {
  obstacleMoved(): void;
}

/**
 * Claims that all conflict with the same rules, in line order. Only the first is needed to tell who is blocked.
 *
 * A request is linked only at the gate of its own key, path or custom rule, and not for a `MultiRule`.
 *
 * Say A holds a file, B and C ask for it, and then D with a higher priority. At the file's gate, A is the hold, B and
 * C are linked, and D is not. At the gate for all that is below the file's folder, none of them is linked.
 */
export class Gate<Owner> extends ClaimChain<Claim<Owner>> {
  watcher: ObstacleWatcher | undefined;
  size = 0;
  /**
   * A hold that came when there was no other. Holds are kept apart, since they come and go at the front of a long
   * queue.
   */
  #hold: Claim<Owner> | undefined;
  #laterHolds: OrderedQueue<Claim<Owner>> | undefined;

  add(claim: Claim<Owner>): void {
    this.size++;
    if (claim.rank === HELD) {
      if (this.#hold === undefined && !this.#laterHolds?.size) this.#hold = claim;
      else (this.#laterHolds ??= new OrderedQueue()).push(claim);
      return;
    }
    // The gate of a key, a path or a custom rule is also that rule's entry in the index.
    this.insert(claim, (claim.indexed as unknown) === this);
  }

  /**
   * For a claim that is no longer live. Its own gate must come first, since any gate takes links to mean "chained
   * here".
   */
  remove(claim: Claim<Owner>): void {
    this.size--;
    if (claim === this.#hold) this.#hold = undefined;
    else if (claim.rank === HELD) this.#laterHolds!.itemLeft();
    else this.removeDead(claim);
    this.watcher?.obstacleMoved();
  }

  override peek(): Claim<Owner> | undefined {
    return this.#hold ?? this.#laterHolds?.peek() ?? super.peek();
  }

  /** The gate must not change meanwhile. */
  override *[Symbol.iterator](): Generator<Claim<Owner>, void> {
    if (this.#hold) yield this.#hold;
    yield* this.#laterHolds ?? [];
    yield* super[Symbol.iterator]();
  }

  blocks(claim: Claim<Owner>): boolean {
    if (this.size === 0) return false;
    const first = this.peek();
    return first !== undefined && precedes(first, claim);
  }

  /** Whether every claim that conflicts with those at `other` also does with those here. If unsure, says no. */
  covers(_other: Gate<Owner>, _claimMayShare: boolean): boolean {
    return false;
  }
}
