import { describe } from '../host/arguments.js';
import { isMultiRule } from './multi-rule.js';
import { kindOf } from './rule-mark.js';
import { isShared } from './rule-options.js';
import type { ISchedulingRule, RuleOptions } from './scheduling-rule.js';

/** Conflicts with rules for an equal key. Keys are compared as `Map` compares them. */
export class KeyRule<Key = unknown> implements ISchedulingRule {
  /** What the rule is about. Keys compare as those of a `Map` do. */
  readonly key: Key;
  /** Whether it is a reader's rule. Two shared rules never conflict. */
  readonly shared: boolean;

  constructor(key: Key, options?: RuleOptions) {
    this.key = key;
    this.shared = isShared(options);
  }

  /** @internal See `RuleMark`. */
  get umbraJobsRule(): 'key' {
    return 'key';
  }

  /** @internal */
  get umbraJobsIndexed(): boolean {
    return this.isConflicting === KeyRule.prototype.isConflicting;
  }

  contains(rule: ISchedulingRule): boolean {
    if (rule === this) return true;
    if (isMultiRule(rule)) return rule.children.every((child) => this.contains(child));
    return isKeyRule(rule) && sameKey(this.key, rule.key) && (rule.shared || !this.shared);
  }

  isConflicting(rule: ISchedulingRule): boolean {
    if (isMultiRule(rule)) return rule.isConflicting(this);
    return isKeyRule(rule) && sameKey(this.key, rule.key) && !(this.shared && rule.shared);
  }

  toString(): string {
    return `KeyRule(${describe(this.key)}${this.shared ? ', shared' : ''})`;
  }
}

/** @internal Equality as `Map` has it. */
export function sameKey(a: unknown, b: unknown): boolean {
  return a === b || Object.is(a, b);
}

/** @internal Also true for one from another copy of the package. */
export function isKeyRule(rule: ISchedulingRule): rule is KeyRule {
  return kindOf(rule) === 'key';
}
