import { LinkedList, type Linked } from '../../host/linked-list.js';
import { take } from '../../host/take.js';
import type { Ending } from '../ending.js';
import type { ProgressResult } from '../snapshot.js';

interface Kept extends Linked<Kept> {
  readonly result: ProgressResult;
}

/** The last result of each job: every failure until it is dismissed or a later run outdates it, and the latest of the others. */
export class ResultLog {
  readonly #byId = new Map<string, Kept>();
  readonly #failures = new LinkedList<Kept>();
  readonly #others = new LinkedList<Kept>();
  #sequence = 0;

  constructor(private readonly limit: number) {}

  get failureCount(): number {
    return this.#failures.size;
  }

  add(id: string, ending: Ending): void {
    if (ending.severity === 'cancel' && this.failureOf(id)) return;
    this.remove(id);
    const kept: Kept = { result: { id, sequence: ++this.#sequence, ...ending }, previous: undefined, next: undefined };
    this.#byId.set(id, kept);
    this.#listOf(kept).add(kept);
    if (this.#others.size <= this.limit) return;
    const [oldest] = this.#others;
    this.remove(oldest!.result.id);
  }

  /** Returns whether there was such a result. */
  remove(id: string): boolean {
    const kept = this.#byId.get(id);
    if (kept) this.#listOf(kept).remove(kept);
    return this.#byId.delete(id);
  }

  failureOf(id: string): ProgressResult | undefined {
    const result = this.#byId.get(id)?.result;
    return result?.severity === 'error' ? result : undefined;
  }

  latest(): ProgressResult[] {
    const kept = [...take(this.#failures.newestFirst(), this.limit), ...this.#others];
    return kept.map(({ result }) => result).sort((a, b) => b.sequence - a.sequence);
  }

  #listOf({ result }: Kept): LinkedList<Kept> {
    return result.severity === 'error' ? this.#failures : this.#others;
  }
}
