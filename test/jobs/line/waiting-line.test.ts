import { expect, test } from '@jest/globals';
import { KeyRule } from 'umbra-jobs';
import { WaitingLine } from '../../../src/jobs/line/waiting-line.js';
import { withdraw } from '../../../src/rules/claim.js';
import { RuleIndex } from '../../../src/rules/rule-index.js';

function setUpLine() {
  const index = new RuleIndex<any>(() => {});
  const line = new WaitingLine(index);
  const take = (time = 0) => {
    const job: any = line.choose(time);
    if (job) remove(job);
    return job?.name;
  };
  const add = (name, rank, rule?, sequence?) => {
    const job: any = { name, rank };
    Object.defineProperty(job, 'ticket', { get: () => job.issuedTicket });
    line.addJob(job, rule, rank, sequence);
    return job;
  };
  const remove = (job) => line.removeJob(job, job.rank);
  const listed = (rank) => Array.from(line.classes[rank].jobs(), (job: any) => job.name);
  return { index, line, take, add, remove, listed };
}

test('jobs come out by rank, then by arrival, without those that left', () => {
  const { add, remove, take } = setUpLine();
  add('b', 2);
  const gone = add('gone', 2);
  add('c', 2);
  add('a', 0);
  remove(gone);
  expect([take(), take(), take(), take()]).toEqual(['a', 'b', 'c', undefined]);
});

test('a blocked ticket is passed, and has its old place once the rule is free', () => {
  const { index, add, take } = setUpLine();
  const hold = index.hold('holder', new KeyRule('k'));
  add('blocked', 2, new KeyRule('k'));
  add('first', 2);
  add('last', 2);
  expect(take()).toBe('first');
  withdraw(hold);
  expect([take(), take(), index.isEmpty]).toEqual(['blocked', 'last', true]);
});

test('jobs with and without rules keep one order, in which they are also listed', () => {
  const { line, add, take, listed } = setUpLine();
  const names = ['a', 'b', 'C', 'd', 'E', 'F', 'g'];
  for (const name of names) add(name, 2, name < 'a' ? new KeyRule(name) : undefined);
  expect([listed(2), line.classes[2].jobCount]).toEqual([names, 7]);
  expect(names.map(() => take())).toEqual(names);
  expect([listed(2), line.hasReadyJobs]).toEqual([[], false]);
});

test('a job that moves to another class, or has a reserved place, goes by its age', () => {
  const { line, add, take } = setUpLine();
  add('first', 1);
  const reserved = line.nextSequence();
  const moved = add('moved', 2);
  add('last', 1);
  line.moveJob(moved, undefined, 2, (moved.rank = 1));
  add('reserved', 1, undefined, reserved);
  expect([take(), take(), take(), take(), take()]).toEqual(['first', 'reserved', 'moved', 'last', undefined]);
});

/** The places at which a low rank starts, when an endless higher one gets a worker at each of `times`. */
function placesOfLow(times: number[], between = (_line, _place) => {}) {
  const { line, add, take } = setUpLine();
  times.forEach(() => (add('high', 0), add('low', 4)));
  return times.flatMap((time, place) => (between(line, place), take(time) === 'low' ? [place] : []));
}

const every = (ms: number, count: number) => Array.from({ length: count }, (_, n) => n * ms);

test.each([
  ['after a second of short jobs', every(100, 23), [10, 21]],
  ['after eight long jobs', every(5000, 19), [8, 17]],
  ['never within a second', every(1, 1000), []],
  ['not for the time in which nobody started', [...every(0, 16), 60_000, 60_000], [17]],
])('a rank that is passed goes out of turn %s', (_, times, places) => {
  expect(placesOfLow(times)).toEqual(places);
});

test('resetPatience forgets how a rank was passed', () => {
  expect(placesOfLow(every(5000, 15), (line, place) => place === 5 && line.resetPatience())).toEqual([13]);
});

test('a ticket does not inherit the passes of one that left', () => {
  const { add, remove, take } = setUpLine();
  const gone = add('gone', 4);
  for (let n = 0; n < 9; n++) add('high', 0);
  every(5000, 8).forEach((time) => take(time));
  remove(gone);
  add('low', 4);
  expect(take(40_000)).toBe('high');
});

test('nor does it when a blocked job has moved into the class', () => {
  const { index, line, add, remove, take } = setUpLine();
  const key = new KeyRule('k');
  index.hold('holder', key);
  const moved = add('moved', 3, key);
  const gone = add('gone', 4);
  line.moveJob(moved, key, 3, (moved.rank = 4));
  for (let n = 0; n < 9; n++) add('high', 0);
  every(5000, 8).forEach((time) => take(time));
  remove(gone);
  add('low', 4);
  expect(take(40_000)).toBe('high');
});
