import { OrderedQueue, precedes, type Ordered } from '../host/ordered-queue.js';

/** What a chain needs of a claim. */
export interface Chainable extends Ordered {
  /** Its neighbours, if a chain has linked it. The first of a chain may still point to one that has left. */
  ahead: Chainable | undefined;
  behind: Chainable | undefined;
}

/**
 * Claims in line order. Where there are thousands of such queues, an array in each would cost every job several cache
 * misses. So a claim that belongs at the end is linked to the one before it. It has one pair of links, and so only one
 * chain may link it. The rest go in `#others`.
 */
export class ClaimChain<Item extends Chainable> {
  #first: Item | undefined;
  #last: Item | undefined;
  #others: OrderedQueue<Item> | undefined;

  peek(): Item | undefined {
    const first = this.#first;
    const other = this.#others?.peek();
    return other !== undefined && (first === undefined || precedes(other, first)) ? other : first;
  }

  /** The chain must not change meanwhile. */
  *[Symbol.iterator](): Generator<Item, void> {
    let linked = this.#first;
    for (const other of this.#others ?? []) {
      for (; linked && precedes(linked, other); linked = linked.behind as Item | undefined) yield linked;
      yield other;
    }
    for (; linked; linked = linked.behind as Item | undefined) yield linked;
  }

  protected insert(item: Item, mayLink: boolean): void {
    const last = this.#last;
    if (!mayLink || (last !== undefined && precedes(item, last)))
      return (this.#others ??= new OrderedQueue()).push(item);
    if (last === undefined) this.#first = item;
    else last.behind = item;
    item.ahead = last;
    this.#last = item;
  }

  /** For a claim that is no longer live. A chain that has linked it must come first, as links are taken to mean "here". */
  protected removeDead(item: Item): void {
    if (item === this.#first || item.ahead !== undefined) this.#unlink(item);
    else this.#others!.itemLeft();
  }

  /** For the claim that `peek` gives, which stays live. */
  protected removeFirst(item: Item): void {
    if (item === this.#first) this.#unlink(item);
    else this.#others!.shift();
  }

  #unlink(item: Item): void {
    const { ahead, behind } = item;
    item.ahead = item.behind = undefined;
    // The new first keeps its link to this one, since clearing that would be a cache miss.
    if (item === this.#first) this.#first = behind as Item | undefined;
    else {
      ahead!.behind = behind;
      if (behind !== undefined) behind.ahead = ahead;
    }
    if (behind === undefined) this.#last = this.#first === undefined ? undefined : (ahead as Item);
  }
}
