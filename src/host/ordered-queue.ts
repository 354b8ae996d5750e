import { Heap } from './heap.js';

/** Something with a place in a queue: by rank, then by sequence. */
export interface Ordered {
  readonly rank: number;
  readonly sequence: number;
  /** Turns false, for good, when the item leaves all of its queues. */
  readonly live: boolean;
}

export function precedes(a: Ordered, b: Ordered): boolean {
  return a.rank === b.rank ? a.sequence < b.sequence : a.rank < b.rank;
}

/** Spent slots that are not worth a rebuild. */
const SLACK = 16;
/** Shared by all empty queues. `push` replaces an empty array rather than add to it. */
const NOTHING: never[] = [];

/**
 * A priority queue that costs O(1) for items which belong at either end, as most do, and O(log n) for the rest.
 * An item leaves by turning its `live` off, so it can stand in many queues without knowing where.
 */
export class OrderedQueue<Item extends Ordered> {
  #size = 0;
  /** It precedes all others, but may have left. Most queues hold one item, and so never need an array. */
  #first: Item | undefined;
  #sorted: Item[] = NOTHING;
  #head = 0;
  #stragglers: Heap<Item> | undefined;

  /** The number of live items. */
  get size(): number {
    return this.#size;
  }

  push(item: Item): void {
    const sorted = this.#sorted;
    this.#size++;
    if (sorted.length > this.#head && !precedes(item, sorted[sorted.length - 1]!)) sorted.push(item);
    else this.#insert(item);
  }

  peek(): Item | undefined {
    const first = this.#first;
    return first === undefined || first.live ? first : this.#advance();
  }

  shift(): Item | undefined {
    const first = this.peek();
    if (first === undefined) return undefined;
    this.#advance();
    this.itemLeft();
    return first;
  }

  /** Must be called once for each item in the queue that has stopped being live. */
  itemLeft(): void {
    if (--this.#size === 0) {
      this.#first = this.#stragglers = undefined;
      this.#sorted = NOTHING;
      this.#head = 0;
      return;
    }
    if (this.#sorted.length + (this.#stragglers?.items.length ?? 0) > 2 * this.#size + SLACK) this.#compact();
  }

  /** Yields the live items in order. The queue must not change meanwhile. */
  *[Symbol.iterator](): Generator<Item, void> {
    const first = this.peek();
    if (first) yield first;
    const stragglers = this.#stragglers?.ascending();
    let straggler = stragglers?.next().value;
    for (let index = this.#head; index < this.#sorted.length || straggler;) {
      let item = this.#sorted[index];
      if (straggler && (item === undefined || precedes(straggler, item))) {
        item = straggler;
        straggler = stragglers?.next().value;
      } else {
        index++;
      }
      if (item?.live) yield item;
    }
  }

  /** Replaces the first item with the next that is live. */
  #advance(): Item | undefined {
    const sorted = this.#sorted;
    while (this.#head < sorted.length && !sorted[this.#head]!.live) this.#head++;
    const next = this.#head < sorted.length ? sorted[this.#head] : undefined;
    const stragglers = this.#stragglers;
    while (stragglers?.peek()?.live === false) stragglers.pop();
    const straggler = stragglers?.peek();
    if (straggler !== undefined && (next === undefined || precedes(straggler, next)))
      return (this.#first = stragglers!.pop());
    if (next !== undefined) this.#head++;
    return (this.#first = next);
  }

  /** For an item that does not simply follow those in the array. */
  #insert(item: Item): void {
    const first = this.#first;
    if (first === undefined || precedes(item, first)) {
      this.#first = item;
      if (first?.live) this.#putBack(first);
    } else if (this.#head < this.#sorted.length) this.#addStraggler(item);
    // A first `push` would reserve room for seventeen.
    else if (this.#sorted.length === 0) this.#sorted = [item];
    else this.#sorted.push(item);
  }

  /** For the item that was first. */
  #putBack(item: Item): void {
    if (this.#head > 0) this.#sorted[--this.#head] = item;
    else if (this.#sorted.length === 0) this.#sorted = [item];
    else this.#addStraggler(item);
  }

  #addStraggler(item: Item): void {
    (this.#stragglers ??= new Heap<Item>(precedes)).push(item);
  }

  /** In place, since a new array for a long queue means fresh pages of memory. */
  #compact(): void {
    const sorted = this.#sorted;
    const stragglers = this.#stragglers?.items ?? NOTHING;
    // Items mostly leave from the front. Then the rest need not be read, which saves a cache miss for each.
    const allAreLive = sorted.length - this.#head + stragglers.length + (this.#first?.live ? 1 : 0) <= this.#size;
    let kept = 0;
    for (let index = this.#head; index < sorted.length; index++)
      if (allAreLive || sorted[index]!.live) sorted[kept++] = sorted[index]!;
    sorted.length = kept;
    this.#head = 0;
    if (allAreLive) return;
    this.#stragglers = undefined;
    for (const item of stragglers) if (item.live) this.#addStraggler(item);
  }
}
