import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, MultiRule, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, gated, useRedis } from './harness.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });

describeWithRedis('processes of different releases', () => {
  const redis = useRedis();

  test.each([
    ['none', {}],
    ['another', { a: new KeyRule('a'), b: new KeyRule('b') }],
  ])("hold the worker's rule where the producer's copy has %s", async (_, producersRules) => {
    const both = (key: string) => MultiRule.combine(new KeyRule('k'), new KeyRule(key));
    const { operation, runOf, started } = gated({ a: both('a'), b: both('b') });
    for (const _ of [0, 1]) await redis.serving([operation], {}, { concurrency: 1 });
    const add = (name: string) => redis.open().cluster.enqueue(gated(producersRules).operation, { name, rule: name });
    await add('a');
    const first = await runOf('a');
    const second = await add('b');
    await eventually(async () => (await second.explain()).reason === 'rule');
    expect(started()).toEqual(['a']);

    first.finish();
    const next = await runOf('b');
    next.finish();
    expect([await second.join(), next.fencingToken > first.fencingToken]).toEqual([Status.OK_STATUS, true]);
    expect(await redis.ruleKeys()).toEqual([]);
  });

  describe('pass a job on to the worker that has its operation', () => {
    const options = { leaseTime: 3_600_000 };

    test('when that starts later', async () => {
      const old = await redis.serving([gated().operation], options);
      const job = await old.cluster.enqueue(echo, 1);
      await eventually(async () => (await job.explain()).message.includes('a worker that has its operation'));
      expect([await job.getState(), await old.cluster.stats()]).toMatchObject([
        Job.WAITING,
        { waiting: 1, sleeping: 0 },
      ]);

      await redis.serving([echo], options);
      expect(await job.join()).toBe(Status.OK_STATUS);
    });

    test('when idle workers that lack it are in the majority, and each reports it once', async () => {
      const olds = await Promise.all([0, 1, 2].map(() => redis.serving([gated().operation], options)));
      const { cluster } = await redis.serving([echo], options, { concurrency: 1 });
      const jobs = await Promise.all(Array.from({ length: 100 }, (_, n) => cluster.enqueue(echo, n)));
      await Promise.all(jobs.map((job) => job.join()));
      expect(Math.max(...olds.map(({ causes }) => causes().length))).toBe(1);
      expect(await redis.ruleKeys()).toEqual([]);
    });
  });

  test('do not count a job that was removed while it waited for a worker with its operation', async () => {
    const { cluster } = await redis.serving([gated().operation]);
    await cluster.enqueue(echo, 1, { delay: 3_600_000 });
    const job = await cluster.enqueue(echo, 2);
    await eventually(async () => (await job.explain()).message.includes('a worker that has its operation'));
    await job.remove();
    expect(await cluster.stats()).toMatchObject({ waiting: 0, sleeping: 1 });
  });

  describe('close a worker whose job awaits another', () => {
    const options = { leaseTime: 600, maxCrashes: 1 };

    async function closeParent(hasOtherWorker: boolean) {
      const { operation, runOf } = gated();
      const producer = redis.open().cluster;
      let runs = 0;
      const parent = defineOperation({
        id: 'parent',
        run: async () => (runs++, await (await producer.enqueue(operation, { name: 'child' }, { id: 'c' })).join()),
      });
      const { cluster } = await redis.serving([parent], options);
      const job = await producer.enqueue(parent);
      await eventually(() => redis.client.zcard('umbra:{test}:lenders'));
      const serve = () => redis.serving([parent, operation], options);
      if (hasOtherWorker) await serve();
      return { closed: cluster.close(), job, runOf, serve, runs: () => runs };
    }

    test('when that has ended on another worker', async () => {
      const { closed, job, runOf, runs } = await closeParent(true);
      const child = await runOf('child');
      await redis.client.config('RESETSTAT');
      await eventually(async () => (await redis.callsOf('sscan')) >= 8);
      child.finish();
      await closed;
      expect([await job.join(), runs()]).toEqual([Status.OK_STATUS, 1]);
    });

    test('when no worker is left to run that, and both run later', async () => {
      const { closed, job, runOf, serve, runs } = await closeParent(false);
      await closed;
      await serve();
      (await runOf('child')).finish();
      expect([await job.join(), runs()]).toEqual([Status.OK_STATUS, 2]);
    });
  });

  test('make one run for each time of a schedule', async () => {
    const ticks = defineOperation({ id: 'ticks', run: () => void runs++ });
    let runs = 0;
    const workers = await Promise.all([0, 1, 2].map(() => redis.serving([ticks])));
    const { cluster } = workers[0];
    await Promise.all(workers.map((each) => each.cluster.setSchedule('s', ticks, undefined, { every: 30 })));
    await eventually(async () => (await cluster.stats()).succeeded >= 5);
    await cluster.removeSchedule('s');
    await eventually(async () => (await redis.ruleKeys()).every((key) => key.includes(':schedule:')));
    const { jobs } = await cluster.list();
    await Promise.all(jobs.map((job) => job.join()));

    const times = jobs.map(({ id }) => Date.parse(id.slice('s@'.length)));
    expect([runs, new Set(times.map((time) => time % 30)).size]).toEqual([new Set(times).size, 1]);
  });

  test.each([
    ['a reader', undefined, {}],
    ['a reader with a shorter retention', 30 * 86_400_000, { retention: 1 }],
  ])('keep history from %s', async (_, retention, readersOptions) => {
    const { cluster } = await redis.serving([echo], { retention });
    await (await cluster.enqueue(echo, 1, { id: 'old' })).join();
    await cluster.close();
    const twoDaysAgo = Date.now() - 2 * 86_400_000;
    await redis.client.zadd('umbra:{test}:jobs:completed', twoDaysAgo, 'id-old');
    await redis.client.hset('umbra:{test}:jobs:id-old', 'finishedOn', twoDaysAgo);

    const reader = redis.open({ leaseTime: 100, ...readersOptions }).cluster;
    await reader.get('old');
    await redis.client.config('RESETSTAT');
    await eventually(async () => (await redis.callsOf('sscan')) >= 3);
    expect(await reader.get('old')).toBeDefined();
  });
});
