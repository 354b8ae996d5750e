import { describe, expect, test } from '@jest/globals';
import { Job, JobGroup, KeyRule } from 'umbra-jobs';
import { advance, never, pause, setUp, throwing, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();

const failure = new Error('429');
const fail = throwing(failure);
const rule = new KeyRule('row');

describe('an async retry.when', () => {
  test.each([
    ['no', async () => false, [0], []],
    ['yes, after a while', () => pause(50).then(() => true), [0, 50], []],
    ['a rejection', () => Promise.reject('broken'), [0], ['broken']],
  ])('that gives %s is heeded', async (_answer, when, expected, reported) => {
    const { job, times, errors } = setUp();
    job('a', { retry: { attempts: 2, delay: 0, when } }, fail).schedule();
    await advance(100);
    expect([times, errors]).toEqual([expected, [...reported, failure]]);
  });

  test('lends its group slot to a job that it awaits, and is refused one that needs its rule', async () => {
    const { job, manager, starts, errors } = setUp();
    const group = new JobGroup('api', { manager, concurrency: 1 });
    const asking = (options) => ({ attempts: 2, delay: 0, when: () => manager.submit(() => true, options) });
    job('a', { group, retry: asking({ group }) }, fail).schedule();
    job('b', { rule, retry: asking({ rule }) }, fail).schedule();
    await advance();
    expect(starts.toSorted()).toEqual(['a@0', 'a@0', 'b@0']);
    expect(errors.filter(({ code }) => code === 'ERR_DEADLOCK')).toHaveLength(1);
  });

  test('may run a job on the only worker, and a cancel ends the wait for it', async () => {
    const { job, manager, starts } = setUp({ concurrency: 1 });
    const when = () => job('check').schedule().join().then(never);
    const failing = job('a', { retry: { attempts: 2, when } }, fail).schedule();
    await advance();
    failing.cancel();
    await advance();
    expect([starts, manager.find()]).toEqual([['a@0', 'check@0'], []]);
  });
});

describe.each(['when', 'delay'])('an abort during an async retry.%s', (name) => {
  const reason = new Error('aborted');

  test.each([
    ['a failure', fail],
    ['a timeout', () => pause(20)],
  ])("after %s rejects with the signal's reason", async (_, body) => {
    const { manager, errors } = setUp();
    const controller = new AbortController();
    const retry = { attempts: 2, [name]: never };
    const call = watch(manager.submit(body, { retry, timeout: 10, signal: controller.signal }));
    await advance(50);
    controller.abort(reason);
    await advance();
    expect([call, errors]).toEqual([{ state: 'rejected', value: reason }, []]);
  });

  test('is not lost just after the answer', async () => {
    for (let microtasks = 0; microtasks < 12; microtasks++) {
      const { manager } = setUp();
      const controller = new AbortController();
      const answer = pause(10).then(() => 1000);
      const retry = { attempts: 2, [name]: () => answer };
      const call = watch(manager.submit(fail, { retry, signal: controller.signal }));
      void answer.then(async () => {
        for (let n = 0; n < microtasks; n++) await undefined;
        controller.abort(reason);
      });
      await advance(10);
      expect(call).toEqual({ state: 'rejected', value: reason });
    }
  });
});

test('retry.delay as a function gives exact waits, within maxDelay', async () => {
  const { job, times, errors } = setUp();
  const answers = [300, Promise.resolve(20), -5, 9000];
  const delay = (error, attempt) => (error === failure ? answers[attempt - 1] : 0);
  job('a', { retry: { attempts: 5, delay, maxDelay: 1000 } }, fail).schedule();
  await advance(2000);
  expect([times, errors]).toEqual([[0, 300, 320, 320, 1320], [failure]]);
});

test.each([
  [undefined, 0],
  [NaN, 1],
  ['3', 1],
])('an answer of %p gives the default wait', async (answer, reports) => {
  const { job, times, errors } = setUp();
  job('a', { retry: { attempts: 2, delay: () => answer as any } }, fail).schedule();
  await advance(100);
  expect(times[1]).toBeGreaterThanOrEqual(75);
  expect(errors.filter((error) => /retry.delay/.test(error.message))).toHaveLength(reports);
});

describe('retry.keepRule', () => {
  const retry = { attempts: 2, delay: () => 100, keepRule: true };

  test('keeps even urgent rivals out between attempts, but not the worker', async () => {
    const { job, starts } = setUp({ concurrency: 1 });
    job('first', { rule, retry }, fail).schedule();
    job('rival', { rule, priority: Job.INTERACTIVE }).schedule(10);
    job('other').schedule(10);
    await advance(100);
    expect(starts).toEqual(['first@0', 'other@10', 'first@100', 'rival@100']);
  });

  test('a cancel between attempts frees the rule', async () => {
    const { job, starts } = setUp();
    const first = job('first', { rule, retry }, fail).schedule();
    job('rival', { rule }).schedule();
    await advance(10);
    first.cancel();
    await advance();
    expect(starts).toEqual(['first@0', 'rival@10']);
  });

  test('a job that waits for the rule lends its worker to the next attempt', async () => {
    const { job, manager } = setUp({ concurrency: 1 });
    job('first', { rule, retry }, fail).schedule();
    const waiter = watch(manager.submit(() => manager.withRule(rule, () => 'held')));
    await advance(100);
    expect(waiter.value).toBe('held');
  });
});
