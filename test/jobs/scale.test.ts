import { afterEach, expect, jest, test } from '@jest/globals';
import { Job, JobGroup, KeyRule, PathRule, sameThread } from 'umbra-jobs';
import { SlotPool } from '../../src/jobs/line/throttle.js';
import { RuleNode } from '../../src/rules/rule-tree.js';
import { setUp } from '../support/jobs.js';

const MANY = 100_000;

jest.setTimeout(120_000);

// Counts how often a waiting job is checked for conflicts. A mock would keep every call in memory.
const { findObstacle } = RuleNode.prototype;
function countChecks() {
  const counter = { checks: 0 };
  RuleNode.prototype.findObstacle = function (claim) {
    counter.checks++;
    return findObstacle.call(this, claim);
  };
  return counter;
}
afterEach(() => void (RuleNode.prototype.findObstacle = findObstacle));

test('100,000 jobs behind one rule run in order, with a few checks each', async () => {
  const { manager } = setUp();
  const counter = countChecks();
  let inOrder = 0;
  for (let n = 0; n < MANY; n++)
    void manager.submit(async () => n === inOrder && inOrder++, { rule: new KeyRule('k') });
  await manager.join();
  expect(inOrder).toBe(MANY);
  expect(counter.checks / MANY).toBeGreaterThanOrEqual(1);
  expect(counter.checks / MANY).toBeLessThan(10);
});

test("100,000 jobs behind one rule of the user's run in order, and ask it a few times each", async () => {
  const { manager } = setUp();
  let [questions, inOrder] = [0, 0];
  const rule = { contains: (other) => other === rule, isConflicting: (other) => (questions++, other === rule) };
  for (let n = 0; n < MANY; n++) void manager.submit(async () => n === inOrder && inOrder++, { rule });
  await manager.join();
  expect(inOrder).toBe(MANY);
  expect(questions / MANY).toBeLessThan(10);
});

test('100,000 jobs over a tree of paths each run after the earlier ones they conflict with', async () => {
  const { manager } = setUp();
  const counter = countChecks();
  const tally = () => ({ at: new Map<string, number>(), below: new Map<string, number>() });
  const [scheduled, ended] = [tally(), tally()];
  const add = (map, key) => map.set(key, (map.get(key) ?? 0) + 1);
  const note = ({ at, below }, chain) =>
    chain.forEach((path, depth) => add(depth === chain.length - 1 ? at : below, path));
  const rivals = ({ at, below }, chain) =>
    chain.reduce((sum, path) => sum + (at.get(path) ?? 0), below.get(chain.at(-1)) ?? 0);

  let inOrder = 0;
  for (let n = 0; n < MANY; n++) {
    const depth = n % 997 === 0 ? 1 : n % 101 === 0 ? 2 : n % 11 === 0 ? 3 : 4;
    const chain = ['/', `/${n % 7}`, `/${n % 7}/${n % 13}`, `/${n % 7}/${n % 13}/${n % 17}`].slice(0, depth);
    const ahead = rivals(scheduled, chain);
    note(scheduled, chain);
    const body = async () => {
      if (rivals(ended, chain) === ahead) inOrder++;
      await undefined;
      note(ended, chain);
    };
    void manager.submit(body, { rule: new PathRule(chain.at(-1)!) });
  }
  await manager.join();
  expect(inOrder).toBe(MANY);
  expect(counter.checks / MANY).toBeLessThan(20);
});

test('urgent jobs that take turns on two folders do not recheck every job blocked below them', async () => {
  const { manager, job } = setUp();
  const counter = countChecks();
  const count = 500;
  let turns = 0;
  const takeTurn = async () => void (++turns < count && urgent[turns % 2].schedule());
  const urgent = ['/a', '/a/b'].map((path) => job(path, { rule: new PathRule(path), priority: Job.SHORT }, takeTurn));
  urgent[0].schedule();
  for (let n = 0; n < count; n++) job('file', { rule: new PathRule(`/a/b/${n}`) }).schedule();
  await manager.join();
  expect(counter.checks / (2 * count)).toBeLessThan(20);
});

test('a backlog is not tossed to and fro between a group limit and a rate limit', async () => {
  jest.useFakeTimers();
  const { manager } = setUp();
  const checks = jest.spyOn(SlotPool.prototype, 'blocks');
  const count = 500;
  const group = new JobGroup('both limits', { manager, concurrency: 1, rateLimit: { count: 2, per: 10 } });
  for (let n = 0; n < count; n++) void manager.submit(async () => {}, { group });
  await jest.advanceTimersByTimeAsync(count * 5);
  jest.useRealTimers();
  expect(group.getResult()?.isOK()).toBe(true);
  expect(checks.mock.calls.length / count).toBeGreaterThanOrEqual(1);
  expect(checks.mock.calls.length / count).toBeLessThan(20);
  checks.mockRestore();
});

test('a chain of 100,000 sync jobs does not overflow the stack', async () => {
  const { manager, job, started, errors } = setUp();
  let first = job('a');
  for (let n = 1; n < MANY; n++) first = job('a').andThen(first);
  first.schedule();
  await manager.join();
  expect([started.length, errors]).toEqual([MANY, []]);
});

test('one abort rejects 100,000 jobs behind one rule', async () => {
  const { manager, started } = setUp();
  const controller = new AbortController();
  const options = { signal: controller.signal, rule: new KeyRule('k') };
  let rejected = 0;
  const count = (reason) => reason === 'enough' && rejected++;
  const all = Array.from({ length: MANY }, () => manager.submit(() => started.push('a'), options).catch(count));
  controller.abort('enough');
  await Promise.all(all);
  expect([rejected, started]).toEqual([MANY, []]);
});

test('a chain of listeners that each cancel the next job does not overflow the stack', () => {
  const { manager, job, errors } = setUp();
  const jobs = Array.from({ length: 20_000 }, (_, n) =>
    job('a')
      .andThen(() => jobs[n + 1]?.cancel(), sameThread)
      .schedule(),
  );
  jobs[0].cancel();
  expect([manager.isIdle(), errors]).toEqual([true, []]);
});
