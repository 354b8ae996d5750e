/** A binary heap whose top is the item that precedes all others. */
export class Heap<Item> {
  readonly #items: Item[] = [];
  readonly #precedes: (a: Item, b: Item) => boolean;

  constructor(precedes: (a: Item, b: Item) => boolean) {
    this.#precedes = precedes;
  }

  get items(): readonly Item[] {
    return this.#items;
  }

  peek(): Item | undefined {
    return this.#items.length > 0 ? this.#items[0] : undefined;
  }

  push(item: Item): void {
    const items = this.#items;
    let index = items.length;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (!this.#precedes(item, items[parent]!)) break;
      items[index] = items[parent]!;
      index = parent;
    }
    items[index] = item;
  }

  pop(): Item | undefined {
    const items = this.#items;
    const top = this.peek();
    const last = items.pop();
    if (last === undefined || items.length === 0) return top;
    let index = 0;
    for (let child = 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1]!, items[child]!)) child++;
      if (!this.#precedes(items[child]!, last)) break;
      items[index] = items[child]!;
      index = child;
    }
    items[index] = last;
    return top;
  }

  /** Yields the items in order, at a cost that depends only on how many are read. */
  *ascending(): Generator<Item, void> {
    const items = this.#items;
    const frontier = new Heap<number>((a, b) => this.#precedes(items[a]!, items[b]!));
    for (let index = items.length > 0 ? 0 : undefined; index !== undefined; index = frontier.pop()) {
      yield items[index]!;
      if (2 * index + 1 < items.length) frontier.push(2 * index + 1);
      if (2 * index + 2 < items.length) frontier.push(2 * index + 2);
    }
  }
}
