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
    // Many queues only ever hold one item, and a first `push` would reserve room for seventeen.
    if (sorted.length === 0) this.#sorted = [item];
    else if (!precedes(item, sorted[sorted.length - 1]!)) sorted.push(item);
    else (this.#stragglers ??= new Heap<Item>(precedes)).push(item);
  }

  /** Like `push`, for an item that most likely precedes all others. It spares a look at the far end. */
  pushNearFront(item: Item): void {
    const sorted = this.#sorted;
    if (this.#head >= sorted.length) return this.push(item);
    this.#size++;
    const isFirst = precedes(item, sorted[this.#head]!);
    if (isFirst && this.#head > 0) sorted[--this.#head] = item;
    // The usual case for a key that only one job wants, which is not worth a heap.
    else if (isFirst && sorted.length === 1) this.#sorted = [item, sorted[0]!];
    else (this.#stragglers ??= new Heap<Item>(precedes)).push(item);
  }

  peek(): Item | undefined {
    if (this.#size === 0) return undefined;
    const sorted = this.#sorted;
    while (this.#head < sorted.length && !sorted[this.#head]!.live) this.#head++;
    const first = this.#head < sorted.length ? sorted[this.#head] : undefined;
    const straggler = this.#firstStraggler();
    return straggler !== undefined && (first === undefined || precedes(straggler, first)) ? straggler : first;
  }

  shift(): Item | undefined {
    const first = this.peek();
    if (first === undefined) return undefined;
    if (first === this.#stragglers?.peek()) this.#stragglers.pop();
    else this.#head++;
    this.itemLeft();
    return first;
  }

  /** Must be called once for each item in the queue that has stopped being live. */
  itemLeft(): void {
    if (--this.#size === 0) return this.#reset(NOTHING);
    // A straggler is mostly a short hold. Let go of at once, it dies young, which spares the collector a copy.
    this.#firstStraggler();
    if (this.#sorted.length + (this.#stragglers?.items.length ?? 0) > 2 * this.#size + SLACK) this.#compact();
  }

  /** Yields the live items in order. The queue must not change meanwhile. */
  *[Symbol.iterator](): Generator<Item, void> {
    this.peek();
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

  #firstStraggler(): Item | undefined {
    const stragglers = this.#stragglers;
    if (stragglers === undefined) return undefined;
    while (stragglers.peek()?.live === false) stragglers.pop();
    if (stragglers.items.length === 0) this.#stragglers = undefined;
    return stragglers.peek();
  }

  #compact(): void {
    this.peek();
    // Items mostly leave from the front. Then the rest can be copied unread, which saves a cache miss for each.
    if (this.#sorted.length - this.#head + (this.#stragglers?.items.length ?? 0) === this.#size) {
      this.#sorted = this.#sorted.slice(this.#head);
      this.#head = 0;
      return;
    }
    const stragglers = this.#stragglers?.items ?? [];
    this.#reset(this.#sorted.slice(this.#head).filter((item) => item.live));
    for (const item of stragglers) {
      if (item.live) (this.#stragglers ??= new Heap<Item>(precedes)).push(item);
    }
  }

  #reset(sorted: Item[]): void {
    this.#sorted = sorted;
    this.#head = 0;
    this.#stragglers = undefined;
  }
}
