import { randomUUID } from 'node:crypto';
import { outOfRange } from '../host/arguments.js';
import { hasCondition, type Filter, type Selected } from './frame.js';
import type { Selection, Subject } from './subject.js';

const MOST_KEPT = 8;
const KEPT_MS = 10 * 60_000;

/** Keeps the jobs that a page has counted until its user confirms, so that a bulk action reaches no job beyond them. */
export class Selections {
  readonly #kept = new Map<string, { readonly selection: Selection; readonly timer: NodeJS.Timeout }>();

  constructor(private readonly subject: Subject) {}

  async select(action: string, filter: Filter): Promise<Selected> {
    if (action !== 'cancel' && action !== 'retry' && action !== 'remove')
      throw outOfRange('action', 'cancel, retry or remove', action);
    if (!hasCondition(filter)) throw new Error('An action on all jobs needs a filter');
    const selection = await this.subject.select(action, filter);
    const id = randomUUID();
    this.#kept.set(id, { selection, timer: setTimeout(() => this.#take(id), KEPT_MS).unref() });
    if (this.#kept.size > MOST_KEPT) this.#take(this.#kept.keys().next().value!);
    return { id, count: selection.count };
  }

  /** Resolves with how many jobs it has changed. A selection serves once. */
  async apply(id: string): Promise<number> {
    const selection = this.#take(id);
    if (selection === undefined) throw new Error('The count is out of date, so begin again');
    return selection.apply();
  }

  close(): void {
    for (const id of this.#kept.keys()) this.#take(id);
  }

  #take(id: string): Selection | undefined {
    const kept = this.#kept.get(id);
    this.#kept.delete(id);
    clearTimeout(kept?.timer);
    return kept?.selection;
  }
}
