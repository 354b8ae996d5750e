import { checkString, quote } from '../host/arguments.js';
import { MultiRule } from './multi-rule.js';
import { isShared } from './rule-options.js';
import type { ISchedulingRule, RuleOptions } from './scheduling-rule.js';

/**
 * Conflicts with rules for the same path, its ancestors and its descendants. The kind of slash, `.` and `..`,
 * letter case and Unicode composition make no difference. It never reads the disk, so links are not resolved.
 */
export class PathRule implements ISchedulingRule {
  /** The path as it was given. */
  readonly path: string;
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

  contains(rule: ISchedulingRule): boolean {
    if (rule === this) return true;
    if (rule instanceof MultiRule) return rule.children.every((child) => this.contains(child));
    return rule instanceof PathRule && isPrefix(this, rule) && (rule.shared || !this.shared);
  }

  isConflicting(rule: ISchedulingRule): boolean {
    if (rule instanceof MultiRule) return rule.isConflicting(this);
    return rule instanceof PathRule && !(this.shared && rule.shared) && (isPrefix(this, rule) || isPrefix(rule, this));
  }

  toString(): string {
    return `PathRule(${quote(this.path)}${this.shared ? ', shared' : ''})`;
  }
}

function isPrefix(ancestor: PathRule, rule: PathRule): boolean {
  return ancestor.segments.every((segment, depth) => segment === rule.segments[depth]);
}

/** @internal */
export function toSegments(path: string): string[] {
  const segments: string[] = [];
  const folded = foldSpelling(path);
  for (let start = 0, end = 0; start < folded.length; start = ++end) {
    end = folded.indexOf('/', start);
    if (end < 0) end = folded.length;
    const segment = folded.slice(start, end);
    if (segment === '..') segments.pop();
    else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  return segments;
}

function foldSpelling(path: string): string {
  // Printable ASCII with no backslash, as most paths are.
  if (!/[^ -[\]-~]/.test(path)) return path.toUpperCase();
  // Going both ways joins letters that have two forms in one case, such as σ and ς, or ß and ẞ.
  return path.replaceAll('\\', '/').normalize('NFD').toLowerCase().toUpperCase().normalize('NFD');
}
