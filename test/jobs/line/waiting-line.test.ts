import { expect, test } from '@jest/globals';
import { KeyRule } from 'umbra-jobs';
import { WaitingLine } from '../../../src/jobs/line/waiting-line.js';
import { RuleIndex } from '../../../src/rules/rule-index.js';

function setUpLine() {
  const index = new RuleIndex<any>(() => {});
  const line = new WaitingLine(index);
  const take = (time = 0) => {
    const ticket = line.peek(time);
    if (ticket === undefined) return undefined;
    const { owner } = ticket;
    line.starting(ticket, time);
    line.remove(ticket);
    return owner;
  };
  return { index, line, take, add: (name, rank, rule?) => line.add(name, rule, rank) };
}

test('tickets come out by rank, then by arrival, without those that left', () => {
  const { line, add, take } = setUpLine();
  add('b', 2);
  const gone = add('gone', 2);
  add('c', 2);
  add('a', 0);
  line.remove(gone);
  expect([take(), take(), take(), take()]).toEqual(['a', 'b', 'c', undefined]);
});

test('a blocked ticket is passed, and has its old place once the rule is free', () => {
  const { index, add, take } = setUpLine();
  const hold = index.hold('holder', new KeyRule('k'));
  add('blocked', 2, new KeyRule('k'));
  add('first', 2);
  add('last', 2);
  expect(take()).toBe('first');
  hold.withdraw();
  expect([take(), take(), index.isEmpty]).toEqual(['blocked', 'last', true]);
});

test('a rank goes out of turn once for each second in which it is passed over', () => {
  const { add, take } = setUpLine();
  for (let n = 0; n < 5; n++) add('high', 0);
  for (let n = 0; n < 2; n++) add('low', 4);
  expect([0, 999, 1000, 1001, 1999, 2000].map(take)).toEqual(['high', 'high', 'low', 'high', 'high', 'low']);
});

test('resetPatience forgets the time for which a rank was passed over', () => {
  const { line, add, take } = setUpLine();
  add('low', 4);
  line.peek(0);
  add('high', 0);
  line.resetPatience();
  expect(take(5000)).toBe('high');
});
