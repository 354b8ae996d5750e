import { describe, quote, wrongType } from '../host/arguments.js';

/**
 * Says which jobs may not run together. Two rules conflict if either says so.
 * A rule must contain itself, and must keep giving the same answers while a job uses it.
 */
export interface ISchedulingRule {
  /** Whether holding this rule gives all that holding `rule` would. */
  contains(rule: ISchedulingRule): boolean;
  /** Whether this rule and `rule` may not be held at the same time. */
  isConflicting(rule: ISchedulingRule): boolean;
}

/** Options of `KeyRule` and `PathRule`. */
export interface RuleOptions {
  /** Shared rules never conflict with each other, so readers run together. Default: false. */
  readonly shared?: boolean | undefined;
}

/** @internal */
export function checkRule(name: string, value: unknown): ISchedulingRule {
  const rule = value as ISchedulingRule | undefined;
  // Not `hasMethod`, which sees objects of all shapes and is slow for it.
  if (typeof rule?.contains !== 'function' || typeof rule.isConflicting !== 'function') {
    throw wrongType(name, 'a scheduling rule, with contains() and isConflicting()', value, ruleMeantBy(value));
  }
  if (!rule.contains(rule)) {
    const message = `Expected ${name} to contain itself, got ${describeRule(rule)}, whose contains() says no`;
    throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_TYPE' });
  }
  return rule;
}

/** @internal The code for the rule that somebody who gave a key or a list had in mind. */
export function ruleMeantBy(value: unknown): string | undefined {
  if (typeof value === 'string') return `new KeyRule('${quote(value).slice(1, -1).replaceAll("'", "\\'")}')`;
  if (typeof value === 'number') return `new KeyRule(${value})`;
  if (!Array.isArray(value)) return undefined;
  return `MultiRule.combine(...${value.some((item) => typeof item === 'string') ? 'keys.map((key) => new KeyRule(key))' : 'rules'})`;
}

/** @internal */
export function describeRule(rule: ISchedulingRule): string {
  try {
    const text = (rule as { toString(): string }).toString();
    if (text !== '[object Object]') return /\p{Cc}/u.test(text) ? quote(text) : text;
    return rule.constructor.name === 'Object' ? 'a custom rule' : rule.constructor.name;
  } catch {
    return describe(rule);
  }
}
