import { expect, test } from '@jest/globals';
import { DeadlockError, JobGroup, KeyRule, sameThread } from 'umbra-jobs';
import { schedulerOf } from '../../../src/jobs/api/managers.js';
import { coordinationOf } from '../../../src/jobs/waits/coordination.js';
import { Effort } from '../../../src/jobs/waits/search-budget.js';
import { gate, settle, setUp } from './harness.js';

/** The steps that all searches take for `program`, beyond those that the time it ran for has paid for. */
async function unpaidSteps(program: () => Promise<unknown>) {
  const { step } = Effort.prototype;
  let steps = 0;
  Effort.prototype.step = function () {
    steps++;
    return step.call(this);
  };
  const start = performance.now();
  await program().finally(() => (Effort.prototype.step = step));
  return steps - 200 * (performance.now() - start);
}

test('a deep build takes a bounded number of steps for each wait', async () => {
  const { manager } = setUp();
  const memo = new Map();
  const needs = (n) => [1, 7, 50].filter((back) => back <= n).map((back) => build(n - back));
  const build = (n) =>
    memo.get(n) ??
    memo
      .set(
        n,
        manager.submit(() => Promise.all(needs(n)).then(() => n)),
      )
      .get(n);
  expect(await unpaidSteps(() => manager.submit(() => build(3000)))).toBeLessThan(9000 * 100);
  expect(memo.size).toBe(3001);
}, 60_000);

test('waiters that have ended are searched no more', async () => {
  const { manager } = setUp({ concurrency: 4 });
  const group = new JobGroup('compile', { manager, concurrency: 2 });
  const target = (key, fn) => manager.submit(fn, { group, rule: new KeyRule(key) });
  await Promise.all(Array.from({ length: 100 }, (_, n) => target(n, () => target(`lib${n % 10}`, () => {}))));
  expect(coordinationOf(schedulerOf(manager)).passing.hasWaiters).toBe(false);
});

test('a cycle too long for a quick search is refused all the same', async () => {
  const { manager, errors, schedule } = setUp({ concurrency: Infinity });
  const jobs = Array.from({ length: 500 }, (_, n) =>
    schedule(`${n}`, {}, () => jobs[(n + 499) % 500].join().then(() => {})),
  );
  await manager.join();
  expect([errors.length, errors[0] instanceof DeadlockError]).toEqual([1, true]);
  expect(errors[0].message.length).toBeLessThan(1000);
}, 60_000);

test.each([
  ['no rules', () => undefined, false],
  ['a key for each host', (page) => new KeyRule(page % 20), false],
  ['a lock around its queue', () => undefined, true],
])(
  'a crawler with %s does no more at once than its limit',
  async (_what, ruleFor, isLocked) => {
    const { manager, schedule, errors } = setUp({ concurrency: 4 });
    let [found, working, most, stored] = [0, 0, 0, 0];
    const work = async () => {
      most = Math.max(most, ++working);
      await new Promise((resolve) => setImmediate(resolve));
      working--;
    };
    const lock = manager.newLock();
    const queueLinks = async () => {
      for (let link = 0; link < 5 && found < 1000; link++) {
        const rule = ruleFor(found++);
        await manager.whenQueuedBelow(30);
        schedule('page', { rule }, visit);
      }
    };
    const visit = async () => {
      await work();
      await (isLocked ? lock.withLock(queueLinks) : queueLinks());
      await work();
      stored++;
    };
    schedule('home', {}, visit);
    await manager.join();
    expect({ most, stored, errors }).toEqual({ most: 4, stored: 1001, errors: [] });
  },
  60_000,
);

test('a lender that goes on before its borrower takes the worker that its target has left', async () => {
  const { manager, schedule, log, until } = setUp({ concurrency: 2 });
  const [target, borrower, started] = [gate(), gate(), gate()];
  const slow = schedule('target', {}, () => target.opened);
  schedule('lender', {}, async () => {
    const controller = new AbortController();
    const child = schedule('borrower', {}, () => (started.open(), borrower.opened));
    slow.andThen(() => controller.abort(), sameThread);
    await child.join({ signal: controller.signal }).catch(() => {});
    await until('lender', borrower)();
  });
  schedule('other');
  await started.opened;
  target.open();
  await settle();
  expect(log).toEqual(['lender starts']);
  borrower.open();
  await manager.join();
});
