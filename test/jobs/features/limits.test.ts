import { describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, JobGroup, KeyRule, Status } from 'umbra-jobs';
import { advance, pause, setUp, throwing, useFakeClock } from '../../support/fake-clock.js';

useFakeClock();

describe("a group's concurrency", () => {
  test('limits its members, which hold no worker while they wait', async () => {
    const { job, starts } = setUp({ concurrency: 3 });
    const group = new JobGroup('g', { concurrency: 2 });
    for (const name of 'abcde') job(name, { group }, () => pause(10)).schedule();
    job('other').schedule();
    await advance(30);
    expect(starts).toEqual(['a@0', 'b@0', 'other@0', 'c@10', 'd@10', 'e@20']);
  });

  test('gives a free slot to the most urgent member', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g', { concurrency: 1 });
    for (const name of 'ab') job(name, { group }, () => pause(10)).schedule();
    job('urgent', { group, priority: Job.SHORT }, () => pause(10)).schedule(5);
    await advance(30);
    expect(starts).toEqual(['a@0', 'urgent@10', 'b@20']);
  });

  test('counts a member that finishes asynchronously until it is done', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g', { concurrency: 1 });
    const first = job('a', { group }, () => Job.ASYNC_FINISH).schedule();
    setTimeout(() => first.done(Status.OK_STATUS), 15);
    job('b', { group }).schedule();
    await advance(20);
    expect(starts).toEqual(['a@0', 'b@15']);
  });
});

describe('a rate limit', () => {
  const limited = (count: number, per: number) => new JobGroup('g', { rateLimit: { count, per } });

  test('holds in any window, not just in fixed ones', async () => {
    const { job, times } = setUp();
    const group = limited(2, 100);
    for (const delay of [0, 90, 95, 95, 95]) job('m', { group }).schedule(delay);
    await advance(300);
    expect(times).toEqual([0, 90, 100, 190, 200]);
  });

  test('counts starts, so members that waited for a worker do not start in a bunch', async () => {
    const { job, times } = setUp({ concurrency: 1 });
    const group = limited(1, 100);
    job('hog', {}, () => pause(500)).schedule();
    for (const name of 'abc') job(name, { group }).schedule();
    await advance(1000);
    expect(times).toEqual([0, 500, 600, 700]);
  });

  test('counts retries, but not members that never ran', async () => {
    const { job, times } = setUp();
    const group = limited(1, 100);
    Object.assign(job('refuses', { group }), { shouldRun: () => false }).schedule();
    job('flaky', { group, retry: { attempts: 3, delay: 0 } }, throwing('no')).schedule();
    await advance(300);
    expect(times).toEqual([0, 100, 200]);
  });

  test('holds across the end of the group, and through jumps of the wall clock', async () => {
    const { job, times } = setUp();
    const group = limited(1, 100);
    job('a', { group }).schedule();
    await group.join();
    jest.setSystemTime(Date.now() + 1e6);
    for (const name of 'bc') job(name, { group }).schedule();
    await advance(100);
    jest.setSystemTime(Date.now() - 1e7);
    await advance(100);
    expect(times).toEqual([0, 100, 200]);
  });

  test('delays no unrelated job, but a throttled member keeps its place against conflicting ones', async () => {
    const { job, starts } = setUp({ concurrency: 1 });
    const group = limited(1, 100);
    job('first', { group }).schedule();
    job('throttled', { group, rule: new KeyRule('k') }).schedule();
    job('conflicting', { rule: new KeyRule('k') }).schedule();
    job('unrelated').schedule();
    await advance(100);
    expect(starts).toEqual(['first@0', 'unrelated@0', 'throttled@100', 'conflicting@100']);
  });

  test('is not lent by a member that waits for another', async () => {
    const { manager, job, starts } = setUp({ concurrency: 1 });
    const group = new JobGroup('g', { concurrency: 1, rateLimit: { count: 1, per: 100 } });
    job('parent', { group }, async () => void (await job('child', { group }).schedule().join())).schedule();
    await advance(100);
    expect([starts, manager.isIdle()]).toEqual([['parent@0', 'child@100'], true]);
  });

  test('keeps no timer once no member waits', async () => {
    const { job } = setUp();
    const group = limited(1, 1e6);
    job('a', { group }).schedule();
    const throttled = job('b', { group }).schedule();
    await advance();
    expect(jest.getTimerCount()).toBe(1);
    throttled.cancel();
    await advance();
    expect(jest.getTimerCount()).toBe(0);
  });

  test('holds, and strands nobody, whatever the priorities, rules and cancels', async () => {
    const member = fc.record({
      delay: fc.nat(60),
      length: fc.nat(30),
      priority: fc.constantFrom(10, 30, 50),
      key: fc.nat(4),
      cancelAt: fc.option(fc.nat(100), { freq: 2 }),
    });
    const limit = fc.integer({ min: 1, max: 3 });
    const property = fc.asyncProperty(fc.array(member), limit, limit, limit, async (members, count, slots, workers) => {
      const { job, times } = setUp({ concurrency: workers });
      const group = new JobGroup('g', { concurrency: slots, rateLimit: { count, per: 25 } });
      for (const { delay, length, priority, key, cancelAt } of members) {
        const created = job('m', { group, priority, rule: new KeyRule(key) }, () => pause(length)).schedule(delay);
        if (cancelAt !== null) setTimeout(() => created.cancel(), cancelAt);
      }
      await advance(1000);
      expect(times.filter((time, index) => (times[index + count] ?? Infinity) - time < 25)).toEqual([]);
      expect([group.getState(), jest.getTimerCount()]).toEqual([JobGroup.NONE, 0]);
    });
    await fc.assert(property, { seed: 3, numRuns: 150 });
  }, 60_000);
});
