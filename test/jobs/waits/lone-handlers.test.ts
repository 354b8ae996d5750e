import { describe, expect, jest, test } from '@jest/globals';
import { JobGroup, KeyRule } from 'umbra-jobs';
import { advance, never, pause, setUp, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();

const rule = new KeyRule('doc');
const wrap = (promise) => new Promise((resolve, reject) => promise.then(resolve).catch(reject));

describe('a lone handler is never a deadlock', () => {
  test.each<[string, (submit) => Promise<unknown>]>([
    ['then', (submit) => submit().then((value) => value)],
    ['catch', (submit) => submit().catch(() => {})],
    ['finally', (submit) => submit().finally(() => {})],
    [
      'a chain of them',
      (submit) =>
        submit()
          .then((value) => value)
          .catch(() => {})
          .finally(() => {}),
    ],
    ['finally behind Promise.resolve', (submit) => Promise.resolve(submit()).finally(() => {})],
    ['a then that submits', (submit) => submit({}).then(() => submit())],
    ['a finally that submits', (submit) => submit({}).finally(() => submit())],
  ])('%s', async (_how, attach) => {
    const { manager } = setUp();
    let later;
    const submit = (options = { rule }) => manager.submit(() => 'ran', options);
    void manager.submit(() => ((later = attach(submit)), pause(3000)), { rule });
    await advance(3000);
    expect(await later).toBe('ran');
  });
});

describe('a promise that is wrapped by hand', () => {
  test('gets its loan after a second in which no job has started or ended', async () => {
    const { manager, job, starts } = setUp({ concurrency: 2 });
    job('other', {}, () => pause(600)).schedule();
    job('next', {}, never).schedule(600);
    const parent = watch(manager.submit(() => pause(700).then(() => wrap(job('child').schedule().join()))));
    await advance(5000);
    expect(starts).toEqual(['other@0', 'next@600', 'child@1700']);
    expect(parent.state).toBe('resolved');
    expect(jest.getTimerCount()).toBe(0);
  });

  test('costs that second once, for many children and many parents', async () => {
    const { manager } = setUp({ concurrency: 2 });
    const parent = async () => {
      for (let n = 0; n < 3; n++) await wrap(manager.submit(() => {}));
    };
    const all = watch(Promise.all(Array.from({ length: 10 }, () => manager.submit(parent))));
    await advance(1000);
    expect(all.state).toBe('resolved');
  });

  test('gets its loan in a group that stands still while the manager is busy', async () => {
    const { manager, job } = setUp();
    const group = new JobGroup('one', { manager, concurrency: 1 });
    const heartbeat = job('heartbeat', { repeat: { delay: 300 } }).schedule();
    const parent = watch(manager.submit(() => wrap(manager.submit(() => 'ran', { group })), { group }));
    await advance(1000);
    heartbeat.cancel();
    expect(parent.value).toBe('ran');
  });

  test('finishes when nested', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const level = (left) => () => left && wrap(manager.submit(level(left - 1)));
    const top = watch(manager.submit(level(3)));
    await advance(3000);
    expect(top).toEqual({ state: 'resolved', value: 0 });
  });

  test('only one job lends at a standstill', async () => {
    const { manager, job, starts } = setUp({ concurrency: 2 });
    for (const name of ['a', 'b']) {
      void manager.submit(
        () => (
          job(name, {}, never)
            .schedule()
            .join()
            .then(() => {}),
          never()
        ),
      );
    }
    await advance(1999);
    expect(starts).toEqual(['a@1000']);
  });
});

test('jobs that await a cached promise, or one derived from it, lend to it at once', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const pages = [1, 2].map(() => watch(manager.submit(async () => await token)));
  const token = manager
    .submit(() => 1)
    .then((n) => manager.submit(() => n + 1))
    .finally(() => {});
  await advance();
  expect(pages.map(({ value }) => value)).toEqual([2, 2]);
});

test('a lone handler on whenQueuedBelow keeps the worker', async () => {
  const { manager, job, starts } = setUp({ concurrency: 1 });
  job('producer', {}, () => (void manager.whenQueuedBelow(1).then(() => {}), pause(500))).schedule();
  job('next').schedule();
  await advance(500);
  expect(starts).toEqual(['producer@0', 'next@500']);
});

test('a cycle through a cached promise is not refused', async () => {
  const { manager } = setUp();
  const first = watch(manager.submit(() => Promise.race([cached, pause(50)]), { rule }));
  const cached = manager.submit(() => 'ran', { rule });
  await advance(50);
  expect([first.state, await cached]).toEqual(['resolved', 'ran']);
});

test('derived promises settle as native ones do', async () => {
  const { manager } = setUp();
  const fail = (error) => () => Promise.reject(error);
  const [good, bad] = [() => manager.submit(() => 1), () => manager.submit(fail('job'))];
  const circular = good().then(() => circular);
  const results = await Promise.allSettled([
    good().then(null).catch(null).finally(null),
    good().finally(() => 2),
    good().finally(fail('clean-up')),
    good().finally(bad),
    bad().finally(good),
    bad().then(good, (error) => `${error}!`),
    good().then(bad),
    circular.catch((error) => error.name),
  ]);
  expect(results.map((result: any) => result.value ?? `rejected: ${result.reason}`)).toEqual([
    1,
    1,
    'rejected: clean-up',
    'rejected: job',
    'rejected: job',
    'job!',
    'rejected: job',
    'TypeError',
  ]);
});
