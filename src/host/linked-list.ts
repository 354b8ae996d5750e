/** An item that can stand in one list at a time. */
export interface Linked<Item> {
  previous: Item | undefined;
  next: Item | undefined;
}

/** Items in the order they were added. The links are in the items, which is far cheaper than a `Set`. */
export class LinkedList<Item extends Linked<Item>> {
  size = 0;
  #first: Item | undefined;
  #last: Item | undefined;

  get first(): Item | undefined {
    return this.#first;
  }

  add(item: Item): void {
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.#first = item;
    this.#last = item;
    this.size++;
  }

  remove(item: Item): void {
    const { previous, next } = item;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    item.previous = item.next = undefined;
    this.size--;
  }

  *[Symbol.iterator](): Generator<Item, void> {
    for (let item = this.#first; item; item = item.next) yield item;
  }

  *newestFirst(): Generator<Item, void> {
    for (let item = this.#last; item; item = item.previous) yield item;
  }
}
