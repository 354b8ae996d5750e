/** An item that can stand in one such list at a time. */
export interface Slotted {
  slot: number;
}

/** What a `Set` and a `SlotList` have in common, for reading. */
export interface Counted<Item> extends Iterable<Item> {
  readonly size: number;
}

/** Empty slots that are not worth closing up. */
const SLACK = 32;

/**
 * Items in the order they were added, each of which knows its slot in an array.
 * Where items come and go fast, each table that a `Set` outgrows would keep them alive through the next collections.
 * A long linked list would do the same, but the collector scatters its items, and a burst then takes a tenth longer.
 */
export class SlotList<Item extends Slotted> {
  size = 0;
  /** An empty array would start as one of integers, and V8 is slow to store into arrays of several kinds. */
  #items: (Item | undefined)[] = [undefined];
  /** Where the first item is, and where the next will go. */
  #head = 0;
  #used = 0;
  /** The number of the array's first slot. */
  #offset = 0;

  get first(): Item | undefined {
    return this.#items[this.#head];
  }

  add(item: Item): void {
    item.slot = this.#offset + this.#used;
    this.#items[this.#used++] = item;
    this.size++;
  }

  remove(item: Item): void {
    const items = this.#items;
    items[item.slot - this.#offset] = undefined;
    if (--this.size === 0) this.#head = this.#used = this.#offset = 0;
    else if (this.#used > 2 * this.size + SLACK) this.#closeUp();
    else while (items[this.#head] === undefined) this.#head++;
  }

  /** The list must not change meanwhile. */
  *[Symbol.iterator](): Generator<Item, void> {
    for (let index = this.#head; index < this.#used; index++) {
      const item = this.#items[index];
      if (item) yield item;
    }
  }

  /** Numbers back from the end. Items mostly leave from the front, and then none has to be touched. */
  #closeUp(): void {
    const old = this.#items;
    const items = (this.#items = old.slice(0, this.size));
    const offset = this.#offset + this.#used - this.size;
    for (let from = this.#used - 1, to = this.size - 1; to >= 0; from--) {
      const item = old[from];
      if (item === undefined) continue;
      if (offset + to !== this.#offset + from) item.slot = offset + to;
      items[to--] = item;
    }
    this.#offset = offset;
    this.#head = 0;
    this.#used = this.size;
  }
}
