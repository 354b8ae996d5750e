import { NativePromise } from '../../host/native-promise.js';

type Step<Item> = IteratorResult<Item> | Promise<IteratorResult<Item>>;
type Items<Item> = Iterable<Item> & Partial<AsyncIterable<Item>>;

/** The items of one `map`. They are those that a loop at the call would get, though the map may begin much later. */
export class MapSource<Item> {
  readonly isAsync: boolean;
  readonly #items: Items<Item>;
  #iterator: Iterator<Item> | AsyncIterator<Item> | undefined;
  #earlyStep: Step<Item> | undefined;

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

  /** Whether a step has been asked for that nobody has taken yet. */
  get hasReadAhead(): boolean {
    return this.#earlyStep !== undefined;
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

  /** Asks an async source for its first item, since a stream has nobody to tell of an error until then. */
  readAhead(): void {
    const step = new NativePromise<IteratorResult<Item>>((resolve) => resolve(this.next()));
    step.catch(() => {});
    this.#earlyStep = step;
  }

  next(): Step<Item> {
    const early = this.#earlyStep;
    this.#earlyStep = undefined;
    this.open();
    return early ?? this.#iterator!.next();
  }

  async close(): Promise<void> {
    try {
      await this.#iterator?.return?.();
    } catch {
      // As in a `for` loop, the failure that ended it comes first.
    }
  }
}
