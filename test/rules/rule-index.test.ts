import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { KeyRule, MultiRule, PathRule } from 'umbra-jobs';
import { gateBlocking, newClaim, opposingGates, withdraw } from '../../src/rules/claim.js';
import { RuleIndex } from '../../src/rules/rule-index.js';

// For a longer search: SOAK_RUNS=100000 SOAK_SEED=7 npm run jest -- test/rules/rule-index.test.ts
const numRuns = Number(process.env.SOAK_RUNS ?? 200);
const seed = Number(process.env.SOAK_SEED ?? 1);

const tagOf = (rule) => rule.tag ?? rule.key ?? rule.path;

/** Objects to the rules that it lists, which need not object to it. It need not object to itself either. */
class OneSidedRule {
  constructor(
    readonly tag,
    readonly foes,
  ) {}
  contains(rule) {
    return rule === this;
  }
  isConflicting(rule) {
    return this.foes.includes(tagOf(rule));
  }
}
class PlainKeyRule extends KeyRule {}
class PlainPathRule extends PathRule {}
class AllKeysRule extends KeyRule {
  override isConflicting(rule) {
    return rule instanceof KeyRule;
  }
}
class SilentPathRule extends PathRule {
  override isConflicting() {
    return false;
  }
}

const tag = fc.constantFrom('a', 'b', 'x', 'y');
const key = fc.constantFrom('a', 'b', NaN, 0, -0, undefined);
const path = fc.array(fc.constantFrom('a', 'A', 'b', 'c'), { maxLength: 3 }).map((segments) => segments.join('/'));
const ruleOf = (types, name) =>
  fc.tuple(fc.constantFrom<any>(...types), name, fc.boolean()).map(([Type, it, shared]) => new Type(it, { shared }));
const builtIn = fc.oneof(ruleOf([KeyRule, PlainKeyRule], key), ruleOf([PathRule, PlainPathRule], path));
const custom = fc.oneof(
  fc.tuple(tag, fc.array(tag, { maxLength: 2 })).map(([name, foes]) => new OneSidedRule(name, foes)),
  fc.oneof(ruleOf([AllKeysRule], key), ruleOf([SilentPathRule], path)),
);

const pick = fc.nat(1000);
const step = fc.record({
  kind: fc.constantFrom('add', 'add', 'add', 'add', 'crowd', 'hold', 'grant', 'grant', 'withdraw', 'withdraw', 'clear'),
  picks: fc.array(pick, { minLength: 1, maxLength: 3 }),
  rank: fc.nat(2),
});
const steps = fc.array(step, { maxLength: 40, size: 'max' });

const conflict = (a, b) => a.parts.some((x) => b.parts.some((y) => x.isConflicting(y) || y.isConflicting(x)));
const isAhead = (a, b) => (a.rank - b.rank || a.sequence - b.sequence) < 0;

function agreesWithPairwiseComparison(rules, steps) {
  const errors = [];
  const index = new RuleIndex((error) => errors.push(error));
  const entries = [];
  let sequence = 0;
  const add = (parts, rank) => {
    const claim = newClaim('owner', MultiRule.combine(...parts), rank, sequence++);
    index.add(claim);
    entries.push({ parts, claim, rank, sequence: claim.sequence });
  };
  const noteHold = (parts, claim) => entries.push({ parts, claim, rank: -Infinity, held: true });
  const leave = (at) => entries.splice(at % entries.length, 1).forEach(({ claim }) => withdraw(claim));

  const check = (entry) => {
    const rivals = entries.filter((other) => other !== entry && conflict(entry, other));
    const opposed = new Set(opposingGates(entry.claim).flatMap((gate) => [...gate]));
    opposed.delete(entry.claim);
    if (opposed.size !== rivals.length || !rivals.every(({ claim }) => opposed.has(claim))) {
      throw new Error(`Wrong rivals for claim ${entry.sequence}`);
    }
    if (entry.held) return;
    const blockers = rivals.filter((other) => isAhead(other, entry)).map(({ claim }) => claim);
    const obstacle = gateBlocking(entry.claim);
    if (obstacle ? !blockers.includes(obstacle.peek()) : blockers.length > 0) {
      throw new Error(`Wrong obstacle for claim ${entry.sequence}`);
    }
  };
  const checkSome = (offset) => {
    const stride = Math.ceil(entries.length / 8);
    for (let at = offset % stride; at < entries.length; at += stride) check(entries[at]);
  };

  for (const { kind, picks, rank } of steps) {
    const parts = picks.map((at) => rules[at % rules.length]);
    const chosen = entries[picks[0] % entries.length];
    if (kind === 'add') add(parts, rank);
    // Enough claims on one rule for the index to treat it as popular.
    else if (kind === 'crowd') for (let count = 0; count < 17; count++) add(parts.slice(0, 1), count % 3);
    else if (kind === 'hold') noteHold(parts, index.hold('owner', MultiRule.combine(...parts)));
    else if (kind === 'withdraw') leave(picks[0]);
    else if (kind === 'clear') for (let count = entries.length >> rank; count > 0; count--) leave(picks[0]);
    else if (chosen && !chosen.held) {
      noteHold(chosen.parts, index.grant(chosen.claim));
      leave(entries.indexOf(chosen));
    }
    checkSome(picks[0]);
    if (index.isEmpty !== (entries.length === 0)) throw new Error('Wrong isEmpty');
  }
  while (entries.length > 0) {
    leave(sequence);
    if (entries.length < 8) checkSome(0);
  }
  return index.isEmpty && errors.length === 0;
}

test.each([
  ['built-in rules', builtIn],
  ['built-in and custom rules', fc.oneof(builtIn, builtIn, custom)],
  ['custom rules', custom],
])('the index agrees with a pairwise comparison of %s, and ends empty', (_name, rule) => {
  const rules = fc.array(rule, { minLength: 1, maxLength: 10 });
  fc.assert(fc.property(rules, steps, agreesWithPairwiseComparison), { seed, numRuns });
});

test('a custom rule is not asked more often when more claims share it', () => {
  const questionsFor = (count) => {
    let questions = 0;
    const rule = { contains: () => true, isConflicting: () => ++questions > 0 };
    const index = new RuleIndex(() => {});
    const claims = Array.from({ length: count }, (_, at) => newClaim('owner', rule, 0, at));
    claims.forEach((claim) => index.add(claim));
    expect(claims.filter((claim) => gateBlocking(claim))).toHaveLength(count - 1);
    return questions;
  };
  expect(questionsFor(2000)).toBe(questionsFor(100));
});
