import { quote } from '../host/arguments.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { fieldOf } from '../progress/errors.js';
import { Status } from '../progress/status.js';

/** A failure or a cancel that the function was given, a step or a child that it began, or a line that it logged. */
type Event =
  | { readonly kind: 'failure'; readonly call: string; readonly name: string }
  | { readonly kind: 'cancel' | 'line' }
  | { readonly kind: 'work'; readonly name: string };

export interface RetryPlan {
  readonly keptFailures: string[];
  readonly keptCancels: number;
  readonly keptLines: number;
  readonly refusal: string | undefined;
}

/**
 * Finds what has ended a workflow, and so where `retry` has to go on.
 *
 * Say Ship fails, the function refunds the charge, and then throws Ship's error. To run Ship again would ship an order
 * that is no longer paid, so a retry is refused. If the refund fails too and ends the function, a retry runs only that.
 */
export class Blame {
  readonly #events: Event[] = [];
  /** For each error that the function was given, the index of its event. */
  readonly #sources = new Map<unknown, number>();
  #firstCancel: number | undefined;
  /** The event of the latest answer, if that was an error. */
  #lastError: number | undefined;
  /**
   * The event of the first failure since the function's latest call. `Promise.allSettled` may gather several failures.
   */
  #firstRecentFailure: number | undefined;

  noteCall(): void {
    this.#firstRecentFailure = undefined;
  }

  noteLine(): void {
    this.#events.push({ kind: 'line' });
  }

  noteWork(name: string): void {
    this.#events.push({ kind: 'work', name });
  }

  noteSuccess(): void {
    this.#lastError = undefined;
  }

  noteFailure(call: string, name: string, error: unknown): void {
    this.#lastError = this.#events.push({ kind: 'failure', call, name }) - 1;
    this.#firstRecentFailure ??= this.#lastError;
    this.#sources.set(error, this.#lastError);
  }

  noteCancel(): void {
    const index = this.#events.push({ kind: 'cancel' }) - 1;
    this.#firstCancel ??= index;
  }

  /** For a call that has rejected because of the cancel. With `call`, its failure is stored. */
  noteCanceled(error: unknown, call?: string): void {
    if (call !== undefined) this.#events.push({ kind: 'failure', call, name: '' });
    this.#lastError = this.#firstCancel;
    this.#sources.set(error, this.#firstCancel ?? 0);
  }

  planRetry(outcome: Outcome): RetryPlan {
    const index = this.#findCause(outcome) ?? this.#events.length;
    const [before, cause] = [this.#events.slice(0, index), this.#events[index]];
    const later = this.#events.slice(index).find((event) => event.kind === 'work');
    const after = cause?.kind === 'failure' ? `${quote(cause.name)} had failed` : 'the cancel';
    return {
      keptFailures: before.flatMap((event) => (event.kind === 'failure' ? event.call : [])),
      keptCancels: before.filter(({ kind }) => kind === 'cancel').length,
      keptLines: before.filter(({ kind }) => kind === 'line').length,
      refusal: later && `${quote(later.name)} began after ${after}`,
    };
  }

  #findCause({ result, thrown }: Outcome): number | undefined {
    if (!result.matches(Status.ERROR | Status.CANCEL)) return undefined;
    if (result.severity === Status.CANCEL && this.#firstCancel !== undefined) return this.#firstCancel;
    let earliest = Infinity;
    const errors = new Set([thrown ? thrown.error : result.cause]);
    for (const error of errors) {
      earliest = Math.min(earliest, this.#sources.get(error) ?? Infinity);
      const [cause, parts] = [fieldOf(error, 'cause'), fieldOf(error, 'errors')];
      if (cause !== undefined) errors.add(cause);
      if (Array.isArray(parts)) for (const part of parts) errors.add(part);
    }
    // A `catch` may throw an error of its own, with no `cause`.
    if (earliest === Infinity) earliest = Math.min(this.#firstRecentFailure ?? Infinity, this.#lastError ?? Infinity);
    return earliest < Infinity ? earliest : undefined;
  }
}
