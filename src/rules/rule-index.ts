import { Claim, HELD, type RulePart } from './claim.js';
import { KeyRule } from './key-rule.js';
import { partsOf } from './multi-rule.js';
import { PathRule, toSegments } from './path-rule.js';
import { RuleTable } from './rule-table.js';
import { RuleNode } from './rule-tree.js';
import type { ISchedulingRule } from './scheduling-rule.js';

/** Files claims by what their rules cover, so that each can find the conflicting ones without a search. */
export class RuleIndex<Owner> {
  readonly #keys = new Map<unknown, RuleNode<Owner>>();
  readonly #paths = new RuleNode<Owner>();
  readonly #table: RuleTable<Owner>;
  #holds = 0;

  constructor(onRuleError: (error: unknown, owner: Owner | undefined) => void) {
    this.#table = new RuleTable(onRuleError);
  }

  get isEmpty(): boolean {
    return this.#keys.size === 0 && this.#paths.claimCount === 0 && this.#table.listed.size === 0;
  }

  add(claim: Claim<Owner>): void {
    const { rule } = claim;
    if (rule === undefined) return;
    // The table is filled when a custom rule arrives, and then kept complete until it runs empty.
    const tableWasInUse = this.#table.listed.size > 0;
    if (isBuiltIn(rule) && !tableWasInUse) return enter(claim, this.#nodeFor(rule).parts(rule.shared));

    const parts = partsOf(rule);
    const builtIn = parts.filter(isBuiltIn);
    const needsTable = tableWasInUse || builtIn.length < parts.length;
    if (needsTable && !tableWasInUse) this.#listBuiltInClaims();
    enter(
      claim,
      builtIn.map((part) => this.#nodeFor(part).parts(part.shared)[0]!),
    );
    if (needsTable) this.#listInTable(claim);
  }

  /** Holds `rule` for `owner`, whether or not anybody is in the way. */
  hold(owner: Owner, rule: ISchedulingRule): Claim<Owner> {
    const hold = new Claim(owner, rule, HELD, this.#holds++);
    this.add(hold);
    return hold;
  }

  /** Turns a place in line into a hold. The caller then withdraws the old claim. */
  grant(claim: Claim<Owner>): Claim<Owner> | undefined {
    if (claim.parts === undefined) return undefined;
    const hold = new Claim(claim.owner, claim.rule, HELD, this.#holds++);
    enter(hold, claim.parts);
    return hold;
  }

  #nodeFor(rule: KeyRule | PathRule): RuleNode<Owner> {
    if (rule instanceof KeyRule) return RuleNode.in(this.#keys, rule.key);
    let node = this.#paths;
    for (const segment of toSegments(rule.path)) node = node.child(segment);
    return node;
  }

  #listInTable(claim: Claim<Owner>): void {
    enter(
      claim,
      partsOf(claim.rule!).map((part) => this.#table.partFor(part, !isBuiltIn(part))),
    );
  }

  #listBuiltInClaims(): void {
    const gates = [this.#paths, ...this.#keys.values()].flatMap((node) => [
      node.exclusiveHere,
      node.sharedHere,
      node.exclusiveBelow,
      node.sharedBelow,
    ]);
    for (const claim of new Set(gates.flatMap((gate) => [...(gate ?? [])]))) this.#listInTable(claim);
  }
}

function enter<Owner>(claim: Claim<Owner>, parts: readonly RulePart<Owner>[]): void {
  claim.parts = claim.parts ? claim.parts.concat(parts) : parts;
  for (const part of parts) part.enter(claim);
}

/** A subclass that has its own idea of conflict is a custom rule. */
export function isBuiltIn(rule: ISchedulingRule): rule is KeyRule | PathRule {
  if (rule instanceof KeyRule) return rule.isConflicting === KeyRule.prototype.isConflicting;
  return rule instanceof PathRule && rule.isConflicting === PathRule.prototype.isConflicting;
}
