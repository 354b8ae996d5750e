// A job's rule as JSON, so that a relay to a cluster needs no operations. A store asks the operation for the rule.
import { isKeyRule, KeyRule } from '../rules/key-rule.js';
import { MultiRule, partsOf } from '../rules/multi-rule.js';
import { PathRule } from '../rules/path-rule.js';
import { isBuiltIn } from '../rules/rule-index.js';
import { describeRule, type ISchedulingRule } from '../rules/scheduling-rule.js';

/** A number is in text, since JSON has no `NaN` or `Infinity`. */
export type RulePart =
  | { readonly key: string; readonly shared: boolean }
  | { readonly number: string; readonly shared: boolean }
  | { readonly path: string; readonly shared: boolean }
  | { readonly other: string };

export function toRuleParts(rule: ISchedulingRule): RulePart[] {
  return partsOf(rule).map((part) => {
    if (!isBuiltIn(part)) return { other: describeRule(part) };
    const { shared } = part;
    if (!isKeyRule(part)) return { path: part.path, shared };
    if (typeof part.key === 'string') return { key: part.key, shared };
    return typeof part.key === 'number' ? { number: String(part.key), shared } : { other: describeRule(part) };
  });
}

export function fromRuleParts(parts: readonly RulePart[]): ISchedulingRule | undefined {
  return MultiRule.combine(...parts.map(fromRulePart));
}

function fromRulePart(part: RulePart): ISchedulingRule {
  if ('other' in part) return new UnknownRule(part.other);
  const { shared } = part;
  if ('path' in part) return new PathRule(part.path, { shared });
  return new KeyRule('key' in part ? part.key : Number(part.number), { shared });
}

/** Stands for a rule that only its operation can make, and that a cluster refuses. */
class UnknownRule implements ISchedulingRule {
  constructor(private readonly description: string) {}

  contains(rule: ISchedulingRule): boolean {
    return rule === this;
  }

  isConflicting(rule: ISchedulingRule): boolean {
    return rule === this;
  }

  toString(): string {
    return this.description;
  }
}
