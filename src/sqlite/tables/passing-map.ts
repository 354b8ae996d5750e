const FEWEST_DELETIONS = 64;

/**
 * A map for entries that come and go fast.
 *
 * V8 gives such a `Map` one table after another, and each keeps its entries and points to the next. Once a table is in
 * the old generation, all later entries survive until a full collection. A copy of the map now and then cuts the chain.
 */
export class PassingMap<Key, Value> {
  #map = new Map<Key, Value>();
  #deletions = 0;

  get size(): number {
    return this.#map.size;
  }

  has(key: Key): boolean {
    return this.#map.has(key);
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    this.#map.set(key, value);
  }

  delete(key: Key): void {
    this.#map.delete(key);
    if (++this.#deletions < FEWEST_DELETIONS + 2 * this.#map.size) return;
    this.#map = new Map(this.#map);
    this.#deletions = 0;
  }

  /** A copy. */
  keys(): Key[] {
    return [...this.#map.keys()];
  }
}
