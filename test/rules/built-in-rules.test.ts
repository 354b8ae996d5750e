import { describe, expect, test } from '@jest/globals';
import { KeyRule, MultiRule, PathRule } from 'umbra-jobs';

const shared = { shared: true };
const key = (value, options?) => new KeyRule(value, options);
const path = (text, options?) => new PathRule(text, options);
const bothWays = (a, b) => [a.isConflicting(b), b.isConflicting(a)];

describe('KeyRule', () => {
  test('compares keys as Map does', () => {
    const keys = ['a', 'A', 1, '1', 1n, NaN, 0, -0, undefined, null, {}, {}, Symbol('a'), Symbol('a')];
    for (const a of keys) {
      for (const b of keys) {
        const equal = new Map([[a, true]]).has(b);
        expect([a, b, key(a).isConflicting(key(b)), key(a).contains(key(b))]).toEqual([a, b, equal, equal]);
      }
    }
  });

  test('has nothing to do with a path of the same name', () => {
    expect(bothWays(key('a'), path('a'))).toEqual([false, false]);
    expect([key('a').contains(path('a')), path('').contains(key('a'))]).toEqual([false, false]);
  });
});

describe('PathRule', () => {
  test.each(['', '/', 'a', 'a/b'])('%j conflicts with its descendant, and contains it', (ancestor) => {
    expect(bothWays(path(ancestor), path('a/b/c'))).toEqual([true, true]);
    expect([path(ancestor).contains(path('a/b/c')), path('a/b/c').contains(path(ancestor))]).toEqual([true, false]);
  });

  test.each([
    ['a/b', 'a/bc'],
    ['a/b', 'a/c'],
    ['a/b', 'b'],
    ['a/...', 'a/b'],
    ['a/..b', 'a/b'],
    ['e', 'é'],
  ])('%j and %j do not conflict', (a, b) => {
    expect(bothWays(path(a), path(b))).toEqual([false, false]);
  });

  test.each([
    ['a/b', 'a\\b'],
    ['a/b', '/a/b/'],
    ['a/b', '\\\\a//b'],
    ['a/b', './a/./b/.'],
    ['a/b', 'a/x/y/../../b'],
    ['a/b', '../a/b'],
    ['a/b', 'A/B'],
    ['caf\u00e9', 'CAFE\u0301'],
    ['straße', 'STRASSE'],
    ['ß', 'ẞ'],
    ['ΟΔΟΣ/x', 'οδοσ/x'],
    ['οδος', 'οδοσ'],
    ['k', '\u212a'],
    ['한', '\u1112\u1161\u11ab'],
    ['q\u0323\u0307', 'Q\u0307\u0323'],
  ])('%j and %j are the same path', (a, b) => {
    expect([...bothWays(path(a), path(b)), path(a).contains(path(b)), path(b).contains(path(a))]).not.toContain(false);
  });

  test('every letter of Unicode is the same in each case and composition', () => {
    const missed = [];
    for (let code = 0x80; code < 0x30000; code++) {
      const letter = String.fromCodePoint(code);
      for (const form of [letter.toUpperCase(), letter.toLowerCase(), letter.normalize('NFD')]) {
        if (form !== letter && !path(`a${letter}`).isConflicting(path(`A${form}/b`))) missed.push(code.toString(16));
      }
    }
    expect(missed).toEqual([]);
  });

  test('refuses a path that is not a string', () => {
    expect(() => path(7)).toThrow(new TypeError('Expected path to be a string, got 7'));
  });
});

describe.each([
  ['KeyRule', key],
  ['PathRule', path],
])('a shared %s', (_name, rule) => {
  test('conflicts with an exclusive one only', () => {
    expect(bothWays(rule('a', shared), rule('a', shared))).toEqual([false, false]);
    expect(bothWays(rule('a', shared), rule('a'))).toEqual([true, true]);
  });

  test('contains a shared one, and never an exclusive one', () => {
    expect(rule('a', shared).contains(rule('a', shared))).toBe(true);
    expect(rule('a').contains(rule('a', shared))).toBe(true);
    expect(rule('a', shared).contains(rule('a'))).toBe(false);
    expect(MultiRule.combine(rule('a', shared), rule('b')).contains(rule('a'))).toBe(false);
  });

  test('needs a boolean in an object', () => {
    expect(() => rule('a', true)).toThrow(TypeError);
    expect(() => rule('a', { shared: 'yes' })).toThrow(/shared.*"yes"/);
  });
});

describe('MultiRule.combine', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => key(name));

  test('gives undefined for nothing', () => {
    expect([MultiRule.combine(), MultiRule.combine(undefined, undefined)]).toEqual([undefined, undefined]);
  });

  test('skips undefined and flattens', () => {
    expect(MultiRule.combine(undefined, a)).toBe(a);
    expect((MultiRule.combine(MultiRule.combine(a, b), undefined, c) as MultiRule).children).toEqual([a, b, c]);
  });

  test('conflicts where any part does', () => {
    expect(bothWays(MultiRule.combine(a, b), b)).toEqual([true, true]);
    expect(bothWays(MultiRule.combine(a, path('p')), path('p/q'))).toEqual([true, true]);
    expect(bothWays(MultiRule.combine(a, b), MultiRule.combine(c, b))).toEqual([true, true]);
    expect(bothWays(MultiRule.combine(a, b), c)).toEqual([false, false]);
  });

  test('contains, and is contained, only if every part is', () => {
    expect(MultiRule.combine(a, b, c).contains(MultiRule.combine(c, a))).toBe(true);
    expect(MultiRule.combine(a, b).contains(MultiRule.combine(c, a))).toBe(false);
    expect(path('p').contains(MultiRule.combine(path('p/x'), path('p/y')))).toBe(true);
    expect(path('p').contains(MultiRule.combine(path('p/x'), path('q')))).toBe(false);
  });

  test('refuses what is not a rule', () => {
    expect(() => MultiRule.combine(a, 'b' as any)).toThrow(/scheduling rule.*"b"/);
  });
});
