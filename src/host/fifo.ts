/** Spent slots that are not worth a new array. */
const SLACK = 1024;

/** A first-in, first-out list. An array's `shift` is linear once it is long, and links would be an object an item. */
export class Fifo<Item> {
  size = 0;
  /** An empty array would start as one of integers, and V8 is slow to store into arrays of several kinds. */
  #items: (Item | undefined)[] = [undefined];
  #head = 0;

  get first(): Item | undefined {
    return this.size > 0 ? this.#items[this.#head] : undefined;
  }

  get last(): Item | undefined {
    return this.size > 0 ? this.#items[this.#head + this.size - 1] : undefined;
  }

  push(item: Item): void {
    this.#items[this.#head + this.size++] = item;
  }

  shift(): Item | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (--this.size === 0 && this.#head <= SLACK) {
      this.#head = 0;
    } else if (this.#head > Math.max(this.size, SLACK)) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }
}
