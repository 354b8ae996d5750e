import { Fifo } from '../../host/fifo.js';

/** One step in the life of the store. */
export interface Change<Result = unknown> {
  /** Does in the transaction what must come before the change. With false, more of that is left for the next one. */
  prepare?(): boolean;
  /** Runs in a transaction, and again if that fails, so it must change nothing but the file. */
  apply(): Result;
  /** Brings the memory up to date. Changes hear of their commit in order, and before any other code runs. */
  committed?(result: Result): void;
  /** A change with this method is a request, and is given up if it cannot be written. Any other is tried again. */
  refused?(error: unknown): void;
  /** The change will never be written. */
  dropped?(): void;
  /** It must outlast the process, but a power cut may undo it. */
  readonly needsNoSync?: boolean;
  /**
   * The change is written at once, but may be told so only after a later commit's sync. Changes that need no sync can
   * thus be told first.
   */
  readonly canShareSync?: boolean;
}

export function giveUp(change: Change, error: unknown): void {
  if (change.refused) change.refused(error);
  else change.dropped?.();
}

/** The changes that have yet to be written, in order. */
export class ChangeQueue {
  /** The changes that were taken and put back. They go before the other changes. */
  #first: Change[] = [];
  readonly #rest = new Fifo<Change>();
  /** A change that could not be written, and all later changes except requests. */
  #heldBack: Change[] = [];

  /** It leaves out those that are held back. */
  get size(): number {
    return this.#first.length + this.#rest.size;
  }

  push(change: Change): void {
    if (this.#heldBack.length > 0 && !change.refused) this.#heldBack.push(change);
    else this.#rest.push(change);
  }

  take(most: number): Change[] {
    const taken = this.#first.splice(0, most);
    while (taken.length < most && this.#rest.size > 0) taken.push(this.#rest.shift()!);
    return taken;
  }

  takeAll(): Change[] {
    this.releaseHeldBack();
    return this.take(Infinity);
  }

  putBack(changes: readonly Change[]): void {
    if (changes.length > 0) this.#first = [...changes, ...this.#first];
  }

  /** Until `releaseHeldBack`, only requests can be taken. */
  holdBack(change: Change): void {
    const others = this.take(Infinity);
    this.#heldBack.push(change);
    for (const other of others) this.push(other);
  }

  releaseHeldBack(): void {
    this.putBack(this.#heldBack);
    this.#heldBack = [];
  }
}
