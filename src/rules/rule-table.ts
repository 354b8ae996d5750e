import { isolate } from '../host/isolation.js';
import { precedes } from '../host/ordered-queue.js';
import { Gate, type Claim, type IndexedRule } from './claim.js';
import { conflicts } from './multi-rule.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** A rule with this many claims remembers its rivals. Doing so for all rules could take quadratic memory. */
const POPULAR = 16;

/** The claims on one rule object. */
class ListedRule<Owner> extends Gate<Owner> implements IndexedRule<Owner> {
  rivals: Set<ListedRule<Owner>> | undefined;

  constructor(
    private readonly table: RuleTable<Owner>,
    readonly rule: ISchedulingRule,
    readonly custom: boolean,
  ) {
    super();
  }

  enter(claim: Claim<Owner>): void {
    this.add(claim);
    if (this.custom && this.rivals === undefined && this.size >= POPULAR) this.table.rememberRivals(this);
  }

  leave(claim: Claim<Owner>): void {
    this.remove(claim);
    if (this.size === 0) this.table.remove(this);
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    if (this.blocks(claim) && this.#isRival(this)) return this;
    // The obstacle furthest back in line is the last to clear, so waiting there saves looking again.
    let last: Gate<Owner> | undefined;
    for (const entry of this.#possibleRivals()) {
      if (!entry.blocks(claim) || (last && precedes(entry.peek()!, last.peek()!))) continue;
      if (entry !== this && this.#isRival(entry)) last = entry;
    }
    return last;
  }

  opposingGates(): Gate<Owner>[] {
    return [...this.#possibleRivals()].filter((entry) => this.#isRival(entry));
  }

  #possibleRivals(): Iterable<ListedRule<Owner>> {
    return this.rivals ?? (this.custom ? this.table.listed.values() : this.table.customRules);
  }

  #isRival(entry: ListedRule<Owner>): boolean {
    // The tree answers for two built-in rules.
    return this.rivals?.has(entry) ?? ((this.custom || entry.custom) && this.table.conflict(this, entry));
  }
}

/** Users' own rules can only be asked, pair by pair. This table asks per rule object, however many jobs share it. */
export class RuleTable<Owner> {
  readonly listed = new Map<ISchedulingRule, ListedRule<Owner>>();
  readonly customRules = new Set<ListedRule<Owner>>();
  readonly #popularRules = new Set<ListedRule<Owner>>();
  readonly #onRuleError: (error: unknown, owner: Owner | undefined) => void;

  constructor(onRuleError: (error: unknown, owner: Owner | undefined) => void) {
    this.#onRuleError = onRuleError;
  }

  list(rule: ISchedulingRule, custom: boolean): IndexedRule<Owner> {
    let entry = this.listed.get(rule);
    if (entry) return entry;
    this.listed.set(rule, (entry = new ListedRule(this, rule, custom)));
    if (custom) this.customRules.add(entry);
    for (const popular of this.#popularRules) {
      if (this.conflict(popular, entry)) popular.rivals?.add(entry);
    }
    return entry;
  }

  rememberRivals(entry: ListedRule<Owner>): void {
    entry.rivals = new Set([...this.listed.values()].filter((other) => this.conflict(entry, other)));
    this.#popularRules.add(entry);
  }

  remove(entry: ListedRule<Owner>): void {
    this.listed.delete(entry.rule);
    this.customRules.delete(entry);
    this.#popularRules.delete(entry);
    for (const popular of this.#popularRules) popular.rivals?.delete(entry);
  }

  /** A rule that throws counts as conflicting: a needless wait is harmless, a missed conflict is not. */
  conflict(a: ListedRule<Owner>, b: ListedRule<Owner>): boolean {
    const report = (error: unknown): void => this.#onRuleError(error, (a.custom ? a : b).peek()?.owner);
    // The answer reaches `isolate` as it is, so that the rejection of an async rule is caught too.
    return isolate(() => conflicts(a.rule, b.rule) || false, report) !== false;
  }
}
