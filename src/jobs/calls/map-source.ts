import { hasMethod } from '../../host/arguments.js';

type Items<Item> = Iterable<Item> & Partial<AsyncIterable<Item>>;

interface NodeStream {
  on(event: string, listener: () => void): this;
  destroy(): void;
}

/** The items of one `map`. They are those that a loop at the call would get, though the map begins later. */
export class MapSource<Item> {
  readonly isAsync: boolean;
  readonly #items: Items<Item>;
  #iterator: Iterator<Item> | AsyncIterator<Item> | undefined;

  constructor(items: Iterable<Item> | AsyncIterable<Item>) {
    // The caller may well clear it, to collect the next batch.
    const isCollection = Array.isArray(items) || items instanceof Set || items instanceof Map;
    this.isAsync = Boolean((items as Items<Item>)[Symbol.asyncIterator]);
    this.#items = isCollection && !this.isAsync ? [...(items as Items<Item>)] : (items as Items<Item>);
  }

  /** How many there are, if that is known. */
  get total(): number | undefined {
    const { length, size } = this.#items as { length?: number; size?: number };
    return Number.isInteger(length ?? size) ? (length ?? size) : undefined;
  }

  /** Some sources, such as `readline`, drop what comes before they have an iterator. A failure is kept for `next`. */
  open(): void {
    try {
      this.#iterator ??= this.#items[Symbol.asyncIterator]?.() ?? this.#items[Symbol.iterator]();
    } catch (error) {
      this.#iterator = {
        next: (): never => {
          throw error;
        },
      };
    }
  }

  /** For a map that cannot begin for now. A Node stream that nobody listens to throws its error, or may be drained. */
  keepStream(): void {
    if (isNodeStream(this.#items)) this.#items.on('error', ignore).on('readable', ignore);
  }

  next(): IteratorResult<Item> | Promise<IteratorResult<Item>> {
    this.open();
    return this.#iterator!.next();
  }

  async close(): Promise<void> {
    try {
      await this.#iterator?.return?.();
    } catch {
      // As in a `for` loop, the failure that ended it comes first.
    }
  }

  /** For a map that has ended before it began. A Node stream's iterator closes it only after a first pull. */
  discard(): void {
    void this.close();
    if (isNodeStream(this.#items)) this.#items.on('error', ignore).destroy();
  }
}

function isNodeStream(items: unknown): items is NodeStream {
  return ['on', 'pipe', 'destroy'].every((method) => hasMethod(items, method));
}

function ignore(): void {}
