import { LinkedList, type Linked } from '../../host/linked-list.js';
import { take } from '../../host/take.js';
import type { Ending } from '../ending.js';
import type { ProgressResult } from '../snapshot.js';
import type { ResultAction } from './result-action.js';

interface Logged extends Linked<Logged> {
  result: ProgressResult;
  readonly action: ResultAction | undefined;
  /** Whether the action has been asked for its label. */
  isLabelled: boolean;
}

/** The last result of each job: every failure until it is dismissed or a later run outdates it, and the latest of the others. */
export class ResultLog {
  readonly #byId = new Map<string, Logged>();
  readonly #failures = new LinkedList<Logged>();
  readonly #others = new LinkedList<Logged>();
  /** Apart from the others, so that a burst of those does not push them out. */
  readonly #kept = new LinkedList<Logged>();
  readonly #idsByTopic = new Map<number, Set<string>>();
  #sequence = 0;

  constructor(private readonly limit: number) {}

  get failureCount(): number {
    return this.#failures.size;
  }

  add(id: string, ending: Ending, action?: ResultAction): void {
    if (ending.severity === 'cancel' && this.failureOf(id)) return;
    this.remove(id);
    const logged: Logged = {
      result: { id, sequence: ++this.#sequence, ...ending },
      action,
      isLabelled: false,
      previous: undefined,
      next: undefined,
    };
    this.#byId.set(id, logged);
    const { topic } = ending;
    if (topic !== undefined) this.#idsByTopic.set(topic, (this.#idsByTopic.get(topic) ?? new Set<string>()).add(id));
    const list = this.#listOf(logged);
    list.add(logged);
    if (list === this.#failures || list.size <= this.limit) return;
    const [oldest] = list;
    this.remove(oldest!.result.id);
  }

  /** Returns whether there was such a result. */
  remove(id: string): boolean {
    const logged = this.#byId.get(id);
    if (logged === undefined) return false;
    this.#listOf(logged).remove(logged);
    const { topic } = logged.result;
    if (topic !== undefined) {
      const ids = this.#idsByTopic.get(topic);
      if (ids?.delete(id) && ids.size === 0) this.#idsByTopic.delete(topic);
    }
    return this.#byId.delete(id);
  }

  removeTopic(topic: number): void {
    for (const id of this.#idsByTopic.get(topic) ?? []) this.remove(id);
  }

  failureOf(id: string): ProgressResult | undefined {
    const result = this.#byId.get(id)?.result;
    return result?.severity === 'error' ? result : undefined;
  }

  /** The action of a result whose button has been shown. */
  actionOf(id: string): ResultAction | undefined {
    const logged = this.#byId.get(id);
    return logged?.result.action === undefined ? undefined : logged.action;
  }

  latest(): ProgressResult[] {
    const logged = [...take(this.#failures.newestFirst(), this.limit), ...this.#kept, ...this.#others];
    for (const one of logged) {
      const action = one.isLabelled ? undefined : one.action?.label();
      one.isLabelled = true;
      if (action !== undefined) one.result = { ...one.result, action };
    }
    return logged.map(({ result }) => result).sort((a, b) => b.sequence - a.sequence);
  }

  #listOf({ result }: Logged): LinkedList<Logged> {
    return result.severity === 'error' ? this.#failures : result.kept ? this.#kept : this.#others;
  }
}
