import { now } from '../host/clock.js';

/** So that reading takes about a tenth of the time at most. A filter may have to go through all jobs. */
const REST_PER_READ = 9;

/** Lets all pages share one read of a thing. None begins while the last is under way, so a stalled Redis gets no pile. */
export class SharedReads<Value> {
  readonly #reads = new Map<string, { readonly value: Promise<Value>; freshUntil: number }>();

  /** Within these milliseconds, a slow read is kept for longer. */
  constructor(
    private readonly shortest: number,
    private readonly longest: number,
  ) {}

  get(key: string, read: () => Value | Promise<Value>): Promise<Value> {
    for (const [old, { freshUntil }] of this.#reads) if (freshUntil <= now()) this.#reads.delete(old);
    const known = this.#reads.get(key);
    if (known) return known.value;
    const start = now();
    const started = { value: (async () => read())(), freshUntil: Infinity };
    const settled = (): void =>
      void (started.freshUntil =
        now() + Math.min(Math.max(this.shortest, REST_PER_READ * (now() - start)), this.longest));
    started.value.then(settled, settled);
    this.#reads.set(key, started);
    return started.value;
  }

  /** Something has been changed. */
  outdate(): void {
    for (const [key, { freshUntil }] of this.#reads) if (freshUntil < Infinity) this.#reads.delete(key);
  }
}
