import { OrderedQueue, precedes, type Ordered } from '../host/ordered-queue.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** The rank of a claim whose rule is held. A holder is simply ahead of everyone who waits. */
export const HELD = -1;

/**
 * Somebody's place in line for a rule, or their hold on it. It is no class, for the sake of a long line: see
 * `jobs/line/ticket.ts`.
 */
export interface Claim<Owner> extends Ordered {
  owner: Owner;
  rule: ISchedulingRule | undefined;
  live: boolean;
  /** Its rule, as the index has it. */
  indexed: IndexedRule<Owner> | undefined;
  /**
   * Its neighbours, if it is in a chain. The first of a chain may still point to one that has left.
   * A gate chains claims that have a rule. The line may use the links of those that have none.
   */
  ahead: Claim<Owner> | undefined;
  behind: Claim<Owner> | undefined;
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
 * A request that belongs at the end is chained: it is linked to the one before it. It has one pair of links, so that
 * happens only at the gate of its own key, path or custom rule, and not for a `MultiRule`. The rest go in `#others`.
 *
 * Say A holds a file, B and C ask for it, and then D with a higher priority. At the file's gate, A is the hold, B and
 * C are chained, and D is in `#others`. At the gate for all that is below the file's folder, B and C are there too.
 */
export class Gate<Owner> {
  watcher: ObstacleWatcher | undefined;
  size = 0;
  /**
   * A hold that came when there was no other. Holds are kept apart, since they come and go at the front of a long
   * queue.
   */
  #hold: Claim<Owner> | undefined;
  #laterHolds: OrderedQueue<Claim<Owner>> | undefined;
  /**
   * The ends of the chain. Where there are thousands of gates, an array in each would cost every job several cache
   * misses.
   */
  #first: Claim<Owner> | undefined;
  #last: Claim<Owner> | undefined;
  #others: OrderedQueue<Claim<Owner>> | undefined;

  add(claim: Claim<Owner>): void {
    this.size++;
    if (claim.rank === HELD) {
      if (this.#hold === undefined && !this.#laterHolds?.size) this.#hold = claim;
      else (this.#laterHolds ??= new OrderedQueue()).push(claim);
      return;
    }
    const last = this.#last;
    // The gate of a key, a path or a custom rule is also that rule's entry in the index.
    const isOwnGate = (claim.indexed as unknown) === this;
    if (!isOwnGate || (last !== undefined && precedes(claim, last)))
      return (this.#others ??= new OrderedQueue()).push(claim);
    if (last === undefined) this.#first = claim;
    else last.behind = claim;
    claim.ahead = last;
    this.#last = claim;
  }

  /**
   * For a claim that is no longer live. Its own gate must come first, since any gate takes links to mean "chained
   * here".
   */
  remove(claim: Claim<Owner>): void {
    this.size--;
    if (claim === this.#hold) this.#hold = undefined;
    else if (claim.rank === HELD) this.#laterHolds!.itemLeft();
    else if (claim === this.#first || claim.ahead !== undefined) this.#unchain(claim);
    else this.#others!.itemLeft();
    this.watcher?.obstacleMoved();
  }

  peek(): Claim<Owner> | undefined {
    const hold = this.#hold ?? this.#laterHolds?.peek();
    if (hold !== undefined) return hold;
    const first = this.#first;
    const other = this.#others?.peek();
    return other !== undefined && (first === undefined || precedes(other, first)) ? other : first;
  }

  /** The gate must not change meanwhile. */
  *[Symbol.iterator](): Generator<Claim<Owner>, void> {
    if (this.#hold) yield this.#hold;
    yield* this.#laterHolds ?? [];
    let chained = this.#first;
    for (const other of this.#others ?? []) {
      for (; chained && precedes(chained, other); chained = chained.behind) yield chained;
      yield other;
    }
    for (; chained; chained = chained.behind) yield chained;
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

  #unchain(claim: Claim<Owner>): void {
    const { ahead, behind } = claim;
    claim.ahead = claim.behind = undefined;
    // The new first keeps its link to this one, since clearing that would be a cache miss.
    if (claim === this.#first) this.#first = behind;
    else {
      ahead!.behind = behind;
      if (behind !== undefined) behind.ahead = ahead;
    }
    if (behind === undefined) this.#last = this.#first === undefined ? undefined : ahead;
  }
}
