/** The first `count` items, without reading any after them. */
export function* take<Item>(items: Iterable<Item>, count: number): Generator<Item, void> {
  if (count <= 0) return;
  for (const item of items) {
    yield item;
    if (--count === 0) return;
  }
}
