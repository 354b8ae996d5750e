import { isolate } from '../host/isolation.js';
import { precedes } from '../host/ordered-queue.js';
import { Gate, type Claim, type Stake } from './claim.js';
import { conflicts } from './multi-rule.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** A rule with this many claims remembers its rivals. Doing so for all rules could take quadratic memory. */
const POPULAR = 16;

/** The claims on one rule object. */
class Row<Owner> implements Stake<Owner> {
  readonly gate = new Gate<Owner>();
  rivals: Set<Row<Owner>> | undefined;

  constructor(
    private readonly table: RuleTable<Owner>,
    readonly rule: ISchedulingRule,
    readonly custom: boolean,
  ) {}

  enter(claim: Claim<Owner>): void {
    this.gate.push(claim);
    if (this.custom && this.rivals === undefined && this.gate.size >= POPULAR) this.table.rememberRivals(this);
  }

  leave(): void {
    this.gate.leave();
    if (this.gate.size === 0) this.table.remove(this);
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    if (this.gate.blocks(claim) && this.#isRival(this)) return this.gate;
    // The obstacle furthest back in line is the last to clear, so waiting there saves looking again.
    let last: Gate<Owner> | undefined;
    for (const row of this.#possibleRivals()) {
      if (!row.gate.blocks(claim) || (last && precedes(row.gate.peek()!, last.peek()!))) continue;
      if (row !== this && this.#isRival(row)) last = row.gate;
    }
    return last;
  }

  opposingGates(): Gate<Owner>[] {
    return [...this.#possibleRivals()].filter((row) => this.#isRival(row)).map((row) => row.gate);
  }

  #possibleRivals(): Iterable<Row<Owner>> {
    return this.rivals ?? (this.custom ? this.table.rows.values() : this.table.customRows);
  }

  #isRival(row: Row<Owner>): boolean {
    // The tree answers for two built-in rules.
    return this.rivals?.has(row) ?? ((this.custom || row.custom) && this.table.conflict(this, row));
  }
}

/** Users' own rules can only be asked, pair by pair. This table asks per rule object, however many jobs share it. */
export class RuleTable<Owner> {
  readonly rows = new Map<ISchedulingRule, Row<Owner>>();
  readonly customRows = new Set<Row<Owner>>();
  readonly #popularRows = new Set<Row<Owner>>();
  readonly #onRuleError: (error: unknown, owner: Owner | undefined) => void;

  constructor(onRuleError: (error: unknown, owner: Owner | undefined) => void) {
    this.#onRuleError = onRuleError;
  }

  stakeFor(rule: ISchedulingRule, custom: boolean): Stake<Owner> {
    let row = this.rows.get(rule);
    if (row) return row;
    this.rows.set(rule, (row = new Row(this, rule, custom)));
    if (custom) this.customRows.add(row);
    for (const popular of this.#popularRows) {
      if (this.conflict(popular, row)) popular.rivals?.add(row);
    }
    return row;
  }

  rememberRivals(row: Row<Owner>): void {
    row.rivals = new Set([...this.rows.values()].filter((other) => this.conflict(row, other)));
    this.#popularRows.add(row);
  }

  remove(row: Row<Owner>): void {
    this.rows.delete(row.rule);
    this.customRows.delete(row);
    this.#popularRows.delete(row);
    for (const popular of this.#popularRows) popular.rivals?.delete(row);
  }

  /** A rule that throws counts as conflicting: a needless wait is harmless, a missed conflict is not. */
  conflict(a: Row<Owner>, b: Row<Owner>): boolean {
    const report = (error: unknown): void => this.#onRuleError(error, (a.custom ? a : b).gate.peek()?.owner);
    // The answer reaches `isolate` as it is, so that the rejection of an async rule is caught too.
    return isolate(() => conflicts(a.rule, b.rule) || false, report) !== false;
  }
}
