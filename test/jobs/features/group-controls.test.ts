import { describe, expect, jest, test } from '@jest/globals';
import { platform } from '#platform';
import { DeadlockError, Job, JobGroup, KeyRule, MultiStatus, Status } from 'umbra-jobs';
import { advance, pause, setUp, throwing, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();

describe('suspend', () => {
  test('holds back waiting members, retries and newcomers, and nobody else', async () => {
    const { manager, job, starts } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    const coolDown = () => starts.length === 1 && (group.suspend(), Status.error('429'));
    job('a', { group, retry: { attempts: 2, delay: 0 } }, coolDown).schedule();
    const waiting = job('b', { group }).schedule();
    await advance(10);
    job('c', { group }).schedule();
    job('other').schedule();
    await advance(10);
    const message = 'Job "b" is waiting for group "g" to be resumed.';
    expect(manager.explain(waiting)).toEqual({ reason: 'suspended', message, group });
    group.resume();
    await advance();
    expect(starts).toEqual(['a@0', 'other@10', 'b@20', 'a@20', 'c@20']);
  });

  test('works before the group has a manager, and a lender does not get round it', async () => {
    const { manager, job, starts } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    group.suspend();
    const parent = watch(manager.submit(() => job('child', { group }).schedule().join()));
    await advance(10);
    expect([group.isSuspended(), starts]).toEqual([true, []]);
    group.resume();
    await advance();
    expect([parent.state, starts]).toEqual(['resolved', ['child@10']]);
  });

  test('lets a running producer go on', async () => {
    const { manager, job } = setUp();
    const group = new JobGroup('g', { manager, concurrency: 1 });
    job('sleeper').schedule(10);
    const producer = watch(manager.submit(async () => (group.suspend(), await manager.whenQueuedBelow(1)), { group }));
    await advance(10);
    expect(producer.state).toBe('resolved');
  });

  test('is no stall, until a running job waits for a member', async () => {
    const warnings = [];
    const { manager, job } = setUp({ stallTimeout: 20, onWarning: ({ message }) => warnings.push(message) });
    const group = new JobGroup('g', { manager });
    group.suspend();
    const member = job('member', { group }).schedule();
    const ticks: (() => void)[] = [];
    const setTimer = jest
      .spyOn(platform, 'setBackgroundTimer')
      .mockImplementation((tick) => (ticks.push(tick), () => {}));
    const letTimePass = async () => {
      await advance();
      for (let n = 0; n < 20; n++) ticks.shift()?.();
    };
    await letTimePass();
    expect([setTimer.mock.calls.length, warnings]).toEqual([1, []]);
    job('waiter', {}, () => member.join()).schedule();
    await letTimePass();
    expect(warnings).toEqual([expect.stringMatching(/group "g" to be resumed.*Call resume/s)]);
  });

  test('is undone by a drain, in which a member can still suspend its group', async () => {
    const { manager, job, starts } = setUp();
    const group = new JobGroup('g', { manager, concurrency: 1 });
    group.suspend();
    job('a', { group }, () => (group.suspend(), void setTimeout(() => group.resume(), 10))).schedule();
    job('b', { group }).schedule();
    await advance();
    const drained = watch(manager.shutdown({ drain: true }));
    await advance(10);
    expect([drained.state, starts]).toEqual(['resolved', ['a@0', 'b@10']]);
  });
});

describe('setConcurrency', () => {
  test('counts the members that started with no limit, and can be raised again', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g');
    const [a, b, ...rest] = [...'abcdef'].map((name) => job(name, { group }, () => pause(name === 'a' ? 5 : 10)));
    for (const member of [a, b]) member.schedule();
    await advance();
    group.setConcurrency(1);
    for (const member of rest) member.schedule();
    await advance(12);
    group.setConcurrency(3);
    await advance(8);
    expect(starts).toEqual(['a@0', 'b@0', 'c@10', 'd@12', 'e@12', 'f@20']);
  });

  test.each([
    [false, 'resolved', undefined],
    [true, 'rejected', expect.any(DeadlockError)],
  ])('below what a waiting member needs, with strictLimit %p', async (strictLimit, state, value) => {
    const { manager } = setUp();
    const group = new JobGroup('g', { manager, strictLimit });
    const parent = watch(manager.submit(async () => await manager.submit(() => {}, { group, delay: 10 }), { group }));
    await advance(5);
    group.setConcurrency(1);
    await advance(100);
    expect(parent).toEqual({ state, value });
  });
});

test('setRateLimit adds, tightens and removes a limit for members that wait', async () => {
  const { manager, job, times } = setUp();
  const group = new JobGroup('g', { manager });
  for (let n = 0; n < 6; n++) job('member', { group, rule: new KeyRule(n % 2) }).schedule();
  group.setRateLimit({ count: 2, per: 100 });
  await advance(50);
  group.setRateLimit({ count: 1, per: 200 });
  await advance(400);
  group.setRateLimit(undefined);
  await advance();
  expect(times).toEqual([0, 0, 200, 400, 450, 450]);
});

test('bad limits are named', () => {
  expect(() => new JobGroup('g').setConcurrency(0)).toThrow('Expected concurrency');
  expect(() => new JobGroup('g').setRateLimit({ count: 1, per: 0 })).toThrow('Expected rateLimit.per');
});

describe('failures', () => {
  test.each([
    [undefined, ['a', 'b']],
    [1, ['a']],
    [0, []],
  ])('names the job of each error that maxResults %p keeps', async (maxResults, names) => {
    const { job } = setUp();
    const group = new JobGroup('g', { maxResults });
    const shared = Status.error('shared');
    job('warns', { group }, () => Status.warning('hm')).schedule();
    for (const name of 'ab') job(name, { group }, () => shared).schedule();
    const joined = watch(group.join());
    await advance();
    expect(joined.value.failures.map(({ job, result }) => [job.getName(), result])).toEqual(
      names.map((name) => [name, shared]),
    );
    expect(Object.keys(joined.value)).not.toContain('failures');
  });

  test("is on a hook's result, and on that of an unused group", async () => {
    const { manager } = setUp();
    const group = Object.assign(new JobGroup('g', { manager }), {
      computeGroupResult: () => new MultiStatus('own', []),
    });
    expect((await group.join()).failures).toEqual([]);
    watch(manager.submit(throwing(new Error('boom')), { group }));
    await advance();
    expect(group.getResult().failures[0].job).toBeInstanceOf(Job);
  });
});
