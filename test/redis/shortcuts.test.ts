import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { defineOperation, Job, KeyRule, PathRule, Status } from 'umbra-jobs';
import { RulePrefetch } from '../../src/redis/worker/rule-prefetch.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const RULES = Object.fromEntries(['a', 'b', ...Array(200).keys()].map((key) => [key, new KeyRule(`${key}`)]));

test('a head start serves one delivery, and those of locks that are no longer used are dropped', async () => {
  const script: any = { batchSize: 0, run: async ({ lock }) => [lock] };
  const headStarts = new RulePrefetch(script, 2, () => {});
  for (const lock of ['a', 'b', 'c']) await headStarts.request(lock, 'operation');
  const taken = await Promise.all(['a', 'b', 'b', 'c'].map((lock) => headStarts.take(lock)));
  expect(taken).toEqual([undefined, ['b'], undefined, ['c']]);
});

describeWithRedis('steps that are saved', () => {
  const redis = useRedis();

  /** A cluster that does not serve yet. Each job's name is its id. */
  function producer() {
    const work = gated(RULES);
    const { cluster, causes } = redis.open({ operations: [work.operation] });
    const enqueue = (name: string, rule: string, more = {}, options = {}) =>
      cluster.enqueue(work.operation, { name, rule, ...more }, { id: name, ...options });
    const fill = () => Promise.all(Array.from({ length: 100 }, (_, n) => enqueue(`${n}`, `${n}`, { quick: true })));
    const named = () => work.started().filter((name) => !/^\d/.test(name));
    return { ...work, cluster, causes, enqueue, fill, named };
  }
  const isParked = async (id: string) => (await redis.client.zscore('umbra:{test}:jobs:delayed', `id-${id}`)) !== null;

  test('on three workers, the jobs of each of many keys still run one at a time, in order', async () => {
    const step = fc.record({ key: fc.nat(149), turns: fc.constantFrom(0, 0, 0, 0, 0, 0, 3, 300) });
    const steps = fc.sample(step, { seed: 1, numRuns: 1500, unbiased: true }).map((each, n) => ({ ...each, n }));
    const logs = Array.from({ length: 150 }, () => [] as number[]);
    const tokens = logs.map(() => [] as number[]);
    const operation = defineOperation({
      id: 'log',
      rule: ({ key }: any) => RULES[key],
      async run({ key, turns, n }, _monitor, { fencingToken }) {
        logs[key].push(n);
        tokens[key].push(fencingToken!);
        while (turns-- > 0) await new Promise(setImmediate);
        logs[key].push(n);
      },
    });
    const { cluster } = redis.open();
    const jobs = await Promise.all(steps.map((input) => cluster.enqueue(operation, input)));
    // With managers of their own, so that only Redis keeps the keys apart.
    for (const concurrency of [1, 8, 100]) await redis.serving([operation], {}, { concurrency });
    await Promise.all(jobs.map((job) => job.join()));

    expect(logs).toEqual(logs.map((_, key) => steps.filter((s) => s.key === key).flatMap(({ n }) => [n, n])));
    expect(tokens).toEqual(tokens.map((each) => [...new Set(each)].sort((a, b) => a - b)));
    expect(await redis.ruleKeys()).toEqual([]);
  });

  describe('a job whose rival is far ahead', () => {
    test('is not parked, but one right behind it is', async () => {
      const { cluster, enqueue, fill, named } = producer();
      await enqueue('rival', 'a', { quick: true });
      await fill();
      await enqueue('far', 'a', { quick: true });
      const near = await enqueue('near', 'a', { quick: true });
      expect([await isParked('far'), await isParked('near')]).toEqual([false, true]);
      await cluster.serve({ concurrency: 4 });
      await near.join();
      expect(named()).toEqual(['rival', 'far', 'near']);
    });

    test('is parked at its turn if the rival has not ended by then', async () => {
      const { cluster, enqueue, fill, named, runOf } = producer();
      await enqueue('rival', 'a');
      await fill();
      const far = await enqueue('far', 'a', { quick: true });
      await cluster.serve({ concurrency: 2 });
      await eventually(() => isParked('far'));
      expect([named(), await far.getState()]).toEqual([['rival'], Job.WAITING]);
      (await runOf('rival')).finish();
      expect([await far.join(), await redis.ruleKeys()]).toEqual([Status.OK_STATUS, []]);
    });

    test.each([
      ['readers of its key', (n: number) => new KeyRule('k', { shared: n > 0 })],
      ['jobs below its path', (n: number) => new PathRule(n > 0 ? `/a/${n}` : '/a')],
    ])('is parked at once if any number could wait for that rival, as %s can', async (_title, rule) => {
      const { cluster } = redis.open();
      const operation = defineOperation({ id: 'many', rule, run() {} });
      await Promise.all(Array.from({ length: 301 }, (_, n) => cluster.enqueue(operation, n)));
      expect(await redis.client.zcard('umbra:{test}:jobs:delayed')).toBe(300);
    });

    test('is parked at once if the rival is running, or is parked itself', async () => {
      const { cluster, enqueue, fill, runOf } = producer();
      await cluster.serve({ concurrency: 1 });
      await enqueue('holder', 'a');
      await runOf('holder');
      await fill();
      await enqueue('second', 'a');
      await Promise.all(Array.from({ length: 100 }, (_, n) => enqueue(`1-${n}`, 'b')));
      await enqueue('third', 'a');
      expect([await isParked('second'), await isParked('third')]).toEqual([true, true]);
    });
  });

  describe('the job that is fetched as another ends', () => {
    /** One worker slot, which runs `first` while the test enqueues what comes next. */
    async function behindFirst() {
      const world = producer();
      await world.cluster.serve({ concurrency: 1 });
      await world.enqueue('first', 'a');
      return { ...world, first: await world.runOf('first') };
    }

    test('gets its rule and a higher token in that round trip', async () => {
      const { enqueue, first, runOf, named } = await behindFirst();
      await enqueue('next', 'b');
      const monitor = await redis.client.monitor();
      const commands: string[] = [];
      monitor.on('monitor', (_time, args) => commands.push(`${args}`));
      first.finish();
      const next = await runOf('next');
      await redis.client.echo('seen all');
      await until(() => commands.includes('echo,seen all'));
      monitor.disconnect();
      const begins = commands.filter((command) => command.includes('"canRun"'));
      expect([begins, next.fencingToken > first.fencingToken]).toEqual([[], true]);

      const urgent = await enqueue('urgent', 'b', { quick: true }, { priority: Job.INTERACTIVE });
      expect(await isParked('urgent')).toBe(true);
      next.finish();
      expect([await urgent.join(), named(), await redis.ruleKeys()]).toEqual([
        Status.OK_STATUS,
        ['first', 'next', 'urgent'],
        [],
      ]);
    });

    test('gets a new token for its second attempt', async () => {
      const { enqueue, first, runOf } = await behindFirst();
      await enqueue('flaky', 'b', {}, { retry: { attempts: 2, delay: 0 } });
      first.finish();
      const attempt = await runOf('flaky');
      attempt.fail(new Error('Once'));
      expect((await runOf('flaky', 1)).fencingToken).toBeGreaterThan(attempt.fencingToken);
    });

    test('does not run if it has been cancelled', async () => {
      const { enqueue, first, named } = await behindFirst();
      await (await enqueue('canceled', 'b', { quick: true })).cancel();
      const last = await enqueue('last', 'b', { quick: true });
      first.finish();
      await last.join();
      expect(named()).toEqual(['first', 'last']);
    });

    test('can still be passed if the worker does not have its operation', async () => {
      const { cluster, enqueue, first, causes, runOf } = await behindFirst();
      await cluster.enqueue(defineOperation({ id: 'unknown', rule: () => RULES.b, run() {} }), undefined, { id: 'x' });
      first.finish();
      await eventually(() => isParked('x'));
      await enqueue('urgent', 'b', {}, { priority: Job.INTERACTIVE });
      expect([await isParked('urgent'), causes()[0].code]).toEqual([false, 'ERR_UNKNOWN_OPERATION']);
      await runOf('urgent');
    });
  });
});
