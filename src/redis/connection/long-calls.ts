/** The calls that take several requests. The connection is idle between two requests, but a close still has to wait. */
export class LongCalls {
  readonly #open = new Set<Promise<unknown>>();

  add<Result>(call: Promise<Result>): Promise<Result> {
    this.#open.add(call);
    return call.finally(() => this.#open.delete(call));
  }

  /** Waits only for the calls made so far, so that a caller who polls cannot hold up a close. */
  async whenSettled(): Promise<void> {
    await Promise.allSettled(this.#open);
  }
}
