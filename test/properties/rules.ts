import { KeyRule, MultiRule, PathRule } from 'umbra-jobs';

// What each rule means is given apart from the library, as the cells that it reads and writes, one letter each.
const meanings = new Map();

function define(rule, writes, reads = '') {
  meanings.set(rule, { writes: [...writes], touches: [...writes, ...reads] });
  return rule;
}

export function conflict(a, b) {
  if (!a || !b) return false;
  const overwrites = (x, y) => x.writes.some((cell) => y.touches.includes(cell));
  return overwrites(meanings.get(a), meanings.get(b)) || overwrites(meanings.get(b), meanings.get(a));
}

export function contains(outer, inner) {
  const [big, small] = [meanings.get(outer), meanings.get(inner)];
  return ['writes', 'touches'].every((use) => small[use].every((cell) => big[use].includes(cell)));
}

/** It knows the built-in rules, which do not know it. */
class CustomRule {
  contains = (other) => contains(this, other);
  isConflicting = (other) => conflict(this, other);
}

const shared = { shared: true };
const a = define(new KeyRule('a'), 'a');
const b = define(new KeyRule('b'), 'b');
const x = define(new PathRule('/p/x'), 'x');
const readY = define(new PathRule('/p/y', shared), '', 'y');
const custom = define(new CustomRule(), 'c');

export const RULES = {
  a,
  b,
  readA: define(new KeyRule('a', shared), '', 'a'),
  p: define(new PathRule('/p'), 'pxy'),
  readP: define(new PathRule('/p', shared), '', 'pxy'),
  x,
  y: define(new PathRule('/p/y'), 'y'),
  readY,
  custom,
  customOverA: define(new CustomRule(), 'ca'),
  aAndB: define(MultiRule.combine(a, b), 'ab'),
  aAndX: define(MultiRule.combine(a, x), 'ax'),
  mixed: define(MultiRule.combine(b, readY, custom), 'bc', 'y'),
};

/** Stands for any lock. Claims on different locks are told apart by their line. */
export const LOCK = define({}, 'l');

/** The rule called `name` if `outer` contains it, and else some rule that it does contain. */
export function ruleWithin(outer, name) {
  if (!outer || contains(outer, RULES[name])) return RULES[name];
  const contained = Object.values(RULES).filter((rule) => contains(outer, rule));
  return contained[Object.keys(RULES).indexOf(name) % contained.length];
}
