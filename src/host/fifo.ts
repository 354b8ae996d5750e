interface Link<Item> {
  readonly item: Item;
  next: Link<Item> | undefined;
}

/** A first-in, first-out list. An array's `shift` is linear once it is long. */
export class Fifo<Item> {
  size = 0;
  #first: Link<Item> | undefined;
  #last: Link<Item> | undefined;

  get first(): Item | undefined {
    return this.#first?.item;
  }

  push(item: Item): void {
    const link = { item, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.size++;
  }

  shift(): Item | undefined {
    const link = this.#first;
    if (link === undefined) return undefined;
    this.#first = link.next;
    if (--this.size === 0) this.#last = undefined;
    return link.item;
  }
}
