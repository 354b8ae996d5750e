import { kindOf } from './rule-mark.js';
import { checkRule, describeRule, type ISchedulingRule } from './scheduling-rule.js';

const CHILDREN_NAMED = 5;

/** Several rules that are taken all at once or not at all. */
export class MultiRule implements ISchedulingRule {
  /** The combined rules, none of which is a `MultiRule`. */
  readonly children: readonly ISchedulingRule[];

  private constructor(children: ISchedulingRule[]) {
    this.children = Object.freeze(children);
  }

  /** Combines rules, skipping `undefined`. One rule is returned as it is, and none gives `undefined`. */
  static combine(first: ISchedulingRule, ...rest: (ISchedulingRule | undefined)[]): ISchedulingRule;
  static combine(...rules: (ISchedulingRule | undefined)[]): ISchedulingRule | undefined;
  static combine(...rules: (ISchedulingRule | undefined)[]): ISchedulingRule | undefined {
    const children = new Set(rules.flatMap((rule) => (rule === undefined ? [] : partsOf(checkRule('rule', rule)))));
    return children.size > 1 ? new MultiRule([...children]) : [...children][0];
  }

  /** @internal See `RuleMark`. */
  get umbraJobsRule(): 'multi' {
    return 'multi';
  }

  contains(rule: ISchedulingRule): boolean {
    return rule === this || partsOf(rule).every((part) => this.children.some((child) => child.contains(part)));
  }

  isConflicting(rule: ISchedulingRule): boolean {
    return partsOf(rule).some((part) => this.children.some((child) => conflicts(child, part)));
  }

  toString(): string {
    const named = this.children.slice(0, CHILDREN_NAMED).map(describeRule).join(', ');
    const others = this.children.length - CHILDREN_NAMED;
    return `MultiRule(${named}${others > 0 ? ` and ${others} more` : ''})`;
  }
}

/** @internal */
export function partsOf(rule: ISchedulingRule): readonly ISchedulingRule[] {
  return isMultiRule(rule) ? rule.children : [rule];
}

/** @internal Also where `outer` is a custom rule that knows no `MultiRule`. */
export function containsAll(outer: ISchedulingRule, inner: ISchedulingRule): boolean {
  return outer.contains(inner) || partsOf(inner).every((part) => outer.contains(part));
}

/** @internal */
export function conflicts(a: ISchedulingRule, b: ISchedulingRule): boolean {
  return a.isConflicting(b) || (a !== b && b.isConflicting(a));
}

/** @internal Also true for one from another copy of the package. */
export function isMultiRule(rule: ISchedulingRule): rule is MultiRule {
  return kindOf(rule) === 'multi';
}
