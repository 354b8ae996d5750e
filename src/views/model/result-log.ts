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

/** The most results that somebody waits for and that get into one snapshot beyond the limit. */
const MOST_AWAITED = 100;

/** The last result of each job: failures and kept jobs until they are dismissed or outdated, and the latest of the others. */
export class ResultLog {
  readonly #byId = new Map<string, Logged>();
  readonly #failures = new LinkedList<Logged>();
  readonly #others = new LinkedList<Logged>();
  readonly #kept = new LinkedList<Logged>();
  /** Those that somebody waits for. They are listed whatever else ends. */
  readonly #awaited = new Set<Logged>();
  readonly #awaitedOthers = new LinkedList<Logged>();
  readonly #idsByTopic = new Map<number, Set<string>>();
  #sequence = 0;
  /** The last sequence that `latest` has given. */
  #listedUpTo = 0;

  constructor(private readonly limit: number) {}

  get failureCount(): number {
    return this.#failures.size;
  }

  get keptCount(): number {
    return this.#kept.size;
  }

  add(id: string, ending: Ending, isAwaited: boolean, action?: ResultAction): void {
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
    if (isAwaited) this.#awaited.add(logged);
    const list = this.#listOf(logged);
    list.add(logged);
    if (isAwaited) this.#trimAwaited();
    if (list !== this.#others || list.size <= this.limit) return;
    const [oldest] = list;
    this.remove(oldest!.result.id);
  }

  /** Returns whether there was such a result. */
  remove(id: string): boolean {
    const logged = this.#byId.get(id);
    if (logged === undefined) return false;
    this.#listOf(logged).remove(logged);
    this.#awaited.delete(logged);
    const { topic } = logged.result;
    if (topic !== undefined) {
      const ids = this.#idsByTopic.get(topic);
      if (ids?.delete(id) && ids.size === 0) this.#idsByTopic.delete(topic);
    }
    return this.#byId.delete(id);
  }

  removeUpTo(sequence: number): void {
    for (const { result } of [...this.#failures, ...this.#kept])
      if (result.sequence <= sequence) this.remove(result.id);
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

  /** `extra` is added to the limits for failures and kept jobs. */
  latest(extra: number): ProgressResult[] {
    const newest = [this.#failures, this.#kept].flatMap((list) => [...take(list.newestFirst(), this.limit + extra)]);
    const logged = [...new Set([...newest, ...this.#others, ...this.#awaited])];
    this.#listedUpTo = this.#sequence;
    for (const one of logged) {
      const action = one.isLabelled ? undefined : one.action?.label();
      one.isLabelled = true;
      if (action !== undefined) one.result = { ...one.result, action };
    }
    return logged.map(({ result }) => result).sort((a, b) => b.sequence - a.sequence);
  }

  /** One that no snapshot has had yet stays beyond the limit. */
  #trimAwaited(): void {
    for (const oldest of this.#awaited) {
      const { id, sequence } = oldest.result;
      const most = sequence > this.#listedUpTo ? Math.max(this.limit, MOST_AWAITED) : this.limit;
      if (this.#awaited.size <= most) return;
      if (this.#listOf(oldest) === this.#awaitedOthers) this.remove(id);
      else this.#awaited.delete(oldest);
    }
  }

  #listOf(logged: Logged): LinkedList<Logged> {
    if (logged.result.severity === 'error') return this.#failures;
    if (logged.result.kept) return this.#kept;
    return this.#awaited.has(logged) ? this.#awaitedOthers : this.#others;
  }
}
