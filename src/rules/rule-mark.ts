import type { ISchedulingRule } from './scheduling-rule.js';

type RuleKind = 'key' | 'path' | 'multi';

/**
 * How the built-in rules make themselves known to another copy of the package, where `instanceof` fails.
 * Other versions read these getters, and `key`, `path`, `shared` and `children`, so none of them may change.
 */
interface RuleMark {
  readonly umbraJobsRule?: RuleKind;
  /** False for a subclass that has its own idea of conflict. */
  readonly umbraJobsIndexed?: boolean;
}

interface RuleFields {
  readonly key?: unknown;
  readonly path?: unknown;
  readonly shared?: unknown;
  readonly children?: unknown;
}

/** Which built-in rule this is, from whichever copy of the package. */
export function kindOf(rule: ISchedulingRule): RuleKind | undefined {
  return (rule as RuleMark).umbraJobsRule ?? kindOfUnmarked(rule as RuleFields);
}

/** Never for an unmarked rule, which may be a user's look-alike whose own `isConflicting` must still be asked. */
export function isMarkedAsIndexed(rule: ISchedulingRule): boolean {
  return (rule as RuleMark).umbraJobsIndexed === true;
}

// The first release has no marks. Its rules are known by their fields, and by how their base class prints them.
function kindOfUnmarked(rule: RuleFields): RuleKind | undefined {
  const { children } = rule;
  if (Array.isArray(children) && Object.isFrozen(children) && printsAs(rule, 'MultiRule(')) return 'multi';
  if (typeof rule.shared !== 'boolean') return undefined;
  if (typeof rule.path === 'string' && printsAs(rule, 'PathRule(')) return 'path';
  return 'key' in rule && printsAs(rule, 'KeyRule(') ? 'key' : undefined;
}

/** By base class, since custom rules are compared pair by pair. */
const headings = new WeakMap<object, string>();

function printsAs(rule: object, heading: string): boolean {
  let base: object | undefined;
  for (let next = Reflect.getPrototypeOf(rule); next; next = Reflect.getPrototypeOf(next)) {
    if (Object.hasOwn(next, 'isConflicting') && Object.hasOwn(next, 'toString')) base = next;
  }
  if (base === undefined) return false;
  if (!headings.has(base)) headings.set(base, headingOf(base, rule));
  return headings.get(base) === heading;
}

function headingOf(base: object, rule: object): string {
  try {
    const text = base.toString.call(rule);
    return text.slice(0, text.indexOf('(') + 1);
  } catch {
    return '';
  }
}
