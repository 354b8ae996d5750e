import { checkString, quote } from '../host/arguments.js';
import { isMultiRule } from './multi-rule.js';
import { toSegments } from './path-segments.js';
import { kindOf } from './rule-mark.js';
import { isShared } from './rule-options.js';
import type { ISchedulingRule, RuleOptions } from './scheduling-rule.js';

/**
 * Conflicts with rules for the same path, its ancestors and its descendants. The kind of slash, `.` and `..`,
 * letter case and Unicode composition make no difference, and a `file:` URL or a `\\?\` path equals its plain form.
 * It never reads the disk, so links are not resolved.
 */
export class PathRule implements ISchedulingRule {
  /** The path as it was given. */
  readonly path: string;
  /** Whether it is a reader's rule. Two shared rules never conflict. */
  readonly shared: boolean;
  #segments: readonly string[] | undefined;

  constructor(path: string, options?: RuleOptions) {
    this.path = checkString('path', path);
    this.shared = isShared(options);
  }

  /** @internal The path in the form that is compared. Kept only on demand, as it would double a waiting job's size. */
  get segments(): readonly string[] {
    return (this.#segments ??= toSegments(this.path));
  }

  /** @internal See `RuleMark`. */
  get umbraJobsRule(): 'path' {
    return 'path';
  }

  /** @internal */
  get umbraJobsIndexed(): boolean {
    return this.isConflicting === PathRule.prototype.isConflicting;
  }

  contains(rule: ISchedulingRule): boolean {
    if (rule === this) return true;
    if (isMultiRule(rule)) return rule.children.every((child) => this.contains(child));
    return isPathRule(rule) && isPrefix(this, rule) && (rule.shared || !this.shared);
  }

  isConflicting(rule: ISchedulingRule): boolean {
    if (isMultiRule(rule)) return rule.isConflicting(this);
    return isPathRule(rule) && !(this.shared && rule.shared) && (isPrefix(this, rule) || isPrefix(rule, this));
  }

  toString(): string {
    return `PathRule(${quote(this.path)}${this.shared ? ', shared' : ''})`;
  }
}

function isPrefix(ancestor: PathRule, rule: PathRule): boolean {
  const segments = segmentsOf(rule);
  return segmentsOf(ancestor).every((segment, depth) => segment === segments[depth]);
}

/** @internal Another version of the package may fold spellings in its own way, so only its `path` is read. */
export function segmentsOf(rule: PathRule): readonly string[] {
  const { path } = rule;
  return rule instanceof PathRule ? rule.segments : toSegments(path);
}

/** @internal Also true for one from another copy of the package. */
export function isPathRule(rule: ISchedulingRule): rule is PathRule {
  return kindOf(rule) === 'path';
}
