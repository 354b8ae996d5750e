import { HELD, newClaim, type Claim, type IndexedRule } from './claim.js';
import { KeyNodes } from './key-nodes.js';
import { isKeyRule, type KeyRule } from './key-rule.js';
import { partsOf } from './multi-rule.js';
import { PathNodes } from './path-nodes.js';
import type { PathRule } from './path-rule.js';
import { isMarkedAsIndexed } from './rule-mark.js';
import { RuleParts } from './rule-parts.js';
import { RuleTable } from './rule-table.js';
import type { RuleNode } from './rule-tree.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** Files claims by what their rules cover, so that each can find the conflicting ones without a search. */
export class RuleIndex<Owner> {
  readonly #keys = new KeyNodes<Owner>();
  readonly #paths = new PathNodes<Owner>();
  readonly #table: RuleTable<Owner>;
  #holds = 0;

  constructor(onRuleError: (error: unknown, owner: Owner | undefined) => void) {
    this.#table = new RuleTable(onRuleError);
  }

  get isEmpty(): boolean {
    for (const node of this.#keys.byKey.values()) if (!node.isEmpty) return false;
    return this.#paths.root.isEmpty && this.#table.listed.size === 0;
  }

  add(claim: Claim<Owner>): void {
    const { rule } = claim;
    if (rule === undefined) return;
    // The table is filled when a custom rule arrives, and then kept complete until it runs empty.
    const tableWasInUse = this.#table.listed.size > 0;
    if (isBuiltIn(rule)) {
      enter(claim, this.#nodeFor(rule).rule(rule.shared));
      if (tableWasInUse) enter(claim, this.#table.list(rule, false));
      return;
    }

    const parts = partsOf(rule);
    const builtIn = parts.filter(isBuiltIn);
    const needsTable = tableWasInUse || builtIn.length < parts.length;
    if (needsTable && !tableWasInUse) this.#listBuiltInClaims();
    if (builtIn.length > 0) enter(claim, allOf(builtIn.map((part) => this.#nodeFor(part).rule(part.shared))));
    if (needsTable) this.#listInTable(claim);
  }

  /** Holds `rule` for `owner`, whether or not anybody is in the way. */
  hold(owner: Owner, rule: ISchedulingRule): Claim<Owner> {
    const hold = newClaim(owner, rule, HELD, this.#holds++);
    this.add(hold);
    return hold;
  }

  /** Turns a place in line into a hold. The caller then withdraws the old claim. */
  grant(claim: Claim<Owner>): Claim<Owner> | undefined {
    if (claim.indexed === undefined) return undefined;
    const hold = newClaim(claim.owner, claim.rule, HELD, this.#holds++);
    enter(hold, claim.indexed);
    return hold;
  }

  #nodeFor(rule: KeyRule | PathRule): RuleNode<Owner> {
    return isKeyRule(rule) ? this.#keys.nodeFor(rule.key) : this.#paths.nodeFor(rule.path);
  }

  #listInTable(claim: Claim<Owner>): void {
    enter(claim, allOf(partsOf(claim.rule!).map((part) => this.#table.list(part, !isBuiltIn(part)))));
  }

  #listBuiltInClaims(): void {
    const gates = [this.#paths.root, ...this.#keys.byKey.values()].flatMap((node) => [
      node,
      node.sharedHere,
      node.exclusiveBelow,
      node.sharedBelow,
    ]);
    for (const claim of new Set(gates.flatMap((gate) => [...(gate ?? [])]))) this.#listInTable(claim);
  }
}

/** The earlier entry stays the first part, since a claim must leave its gates in the order that it entered them. */
function enter<Owner>(claim: Claim<Owner>, rule: IndexedRule<Owner>): void {
  claim.indexed = claim.indexed ? new RuleParts([claim.indexed, rule]) : rule;
  rule.enter(claim);
}

function allOf<Owner>(parts: readonly IndexedRule<Owner>[]): IndexedRule<Owner> {
  return parts.length === 1 ? parts[0]! : new RuleParts(parts);
}

/** A subclass that has its own idea of conflict is a custom rule. */
export function isBuiltIn(rule: ISchedulingRule): rule is KeyRule | PathRule {
  return isMarkedAsIndexed(rule);
}
