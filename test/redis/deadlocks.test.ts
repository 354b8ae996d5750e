import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, MultiRule, Status } from 'umbra-jobs';
import { JobTracker } from '../../src/queue/job-tracker.js';
import { gate } from '../support/jobs.js';
import { describeWithRedis, eventually, until, useRedis } from './harness.js';

const rule = () => new KeyRule('k');
const REFUSED = { code: 'ERR_DEADLOCK', message: expect.stringMatching(/"parent" awaits job "c", which its own rule/) };

describeWithRedis('a wait for a job that is blocked only later', () => {
  const redis = useRedis();
  const options = { leaseTime: 2000 };
  const child = defineOperation({ id: 'child', rule, run() {} });
  const childWithNoRule = defineOperation({ id: 'child', run() {} });
  const isLent = () => redis.client.exists('umbra:{test}:lenders');
  const makeDue = async () => {
    await redis.client.zadd('umbra:{test}:jobs:delayed', 'XX', 0, 'id-c');
    await redis.client.zadd('umbra:{test}:jobs:marker', 0, '0');
  };

  /** Resolves once the parent, whose worker lacks the child's operation, has begun to wait and was not refused. */
  async function startParent() {
    const parent = defineOperation({
      id: 'parent',
      rule,
      run: async () => void (await (await cluster.get('c'))!.join()),
    });
    const { cluster } = await redis.serving([parent], options);
    const job = await cluster.enqueue(parent);
    await eventually(isLent);
    return job;
  }

  test('is refused after a delay, and the job then runs', async () => {
    const { cluster } = redis.open({ operations: [child] });
    const awaited = await cluster.enqueue(child, undefined, { id: 'c', delay: 86_400_000 });
    const job = await startParent();
    await cluster.serve();
    await makeDue();
    expect([(await job.join()).cause, await awaited.join()]).toMatchObject([REFUSED, Status.OK_STATUS]);
  });

  test('is refused if a worker adds the rule', async () => {
    await redis.open().cluster.enqueue(childWithNoRule, undefined, { id: 'c' });
    const job = await startParent();
    await redis.serving([child]);
    expect((await job.join()).cause).toMatchObject(REFUSED);
  });

  test('is refused if a worker adds the rule after a back-off', async () => {
    const failing = defineOperation({ id: 'child', run: () => Promise.reject(new Error('Once')) });
    const { cluster } = await redis.serving([failing]);
    const awaited = await cluster.enqueue(failing, undefined, { id: 'c', retry: { attempts: 2, delay: 86_400_000 } });
    await eventually(async () => (await awaited.explain()).reason === 'delay');
    await cluster.close();
    const job = await startParent();
    await redis.serving([child]);
    await makeDue();
    expect((await job.join()).cause).toMatchObject(REFUSED);
  });

  test('is refused if the job is retried before its end is heard of', async () => {
    const awaited = await redis.open().cluster.enqueue(child, undefined, { id: 'c', delay: 86_400_000 });
    const inspected = jest.spyOn(JobTracker.prototype, 'inspected');
    const job = await startParent();
    await until(() => inspected.mock.calls.length > 0);
    inspected.mockRestore();
    // A cancel that nobody announces, after the join has first read the job's state.
    await redis.client.hset('umbra:{test}:jobs:id-c', 'umbraCancel', 'done');
    await awaited.retry();
    expect((await job.join()).cause).toMatchObject(REFUSED);
  });

  test.each([
    ['a plain job', (manager, body) => manager.submit(body, { name: 'parent', rule: rule() })],
    ['a withRule', (manager, body) => manager.submit(() => manager.withRule(rule(), body), { name: 'parent' })],
  ])('is warned of if %s of the serving manager holds the rule', async (_, hold) => {
    const warned = gate();
    const { cluster, manager } = redis.open({ operations: [child], ...options }, { onWarning: warned.open });
    await cluster.serve();
    const job = gate();
    const joinChild = async () => await (await cluster.enqueue(child, undefined, { id: 'c' })).join();
    await hold(manager, () => (job.open(joinChild()), warned.promise));
    expect(await warned.promise).toMatchObject({ ...REFUSED, code: 'ERR_STALLED' });
    expect(await job.promise).toBe(Status.OK_STATUS);
  });

  test("goes on if the rule is somebody else's", async () => {
    const parent = defineOperation({
      id: 'parent',
      rule: () => new KeyRule('other'),
      run: async () => await (await cluster.enqueue(child)).join(),
    });
    const { cluster, manager } = await redis.serving([parent, child], options);
    const release = gate();
    const held = manager.submit(() => release.promise, { rule: rule() });
    const job = await cluster.enqueue(parent);
    await until(() => manager.stats().waiting === 1);
    // Each sweep moves this ahead.
    const sweep = () => redis.client.hget('umbra:{test}:jobs:meta', 'umbraServedUntil');
    for (let n = 0; n < 2; n++) {
      const before = await sweep();
      await eventually(async () => (await sweep()) !== before);
    }
    release.open();
    await held;
    expect(await job.join()).toBe(Status.OK_STATUS);
  });
});

describeWithRedis('a cycle of waits', () => {
  const redis = useRedis();
  const sweptAt = () => redis.client.hget('umbra:{test}:jobs:meta', 'umbraServedUntil');
  async function passSweeps(count: number) {
    for (let n = 0; n < count; n++) {
      const before = await sweptAt();
      await eventually(async () => (await sweptAt()) !== before);
    }
  }

  /** Each list of names is a worker, which runs the jobs with those names. */
  async function withWorkers(...workers: string[][]) {
    const warnings: any[] = [];
    const producer = redis.open().cluster;
    const ready = gate();
    const define = (id: string, cluster: () => any) =>
      defineOperation({
        id,
        name: () => id.toUpperCase(),
        rule: ({ keys }: any) => keys && MultiRule.combine(...keys.map((key) => new KeyRule(key))),
        async run({ awaits }, monitor) {
          await ready.promise;
          if (awaits) await (await cluster().get(awaits)).join({ monitor });
        },
      });
    const opened = workers.map((names) => {
      const operations = names.map((name) => define(name, () => worker.cluster));
      const onWarning = (warning) => warnings.push(warning);
      const worker = redis.open({ operations, leaseTime: 4000 }, { concurrency: 8, stallTimeout: Infinity, onWarning });
      return worker;
    });
    for (const { cluster } of opened) await cluster.serve();
    const add = (id: string, input: object) =>
      producer.enqueue(
        define(id, () => producer),
        input,
        { id },
      );
    const warning = async () => (await until(() => warnings.length > 0), warnings[0]);
    return { ...opened[0], add, ready, warnings, warning };
  }

  test('is warned of once, and ends with a cancel', async () => {
    const { add, ready, warning, warnings } = await withWorkers(['a', 'b', 'c']);
    const a = await add('a', { keys: ['k'], awaits: 'b' });
    await add('b', { awaits: 'c' });
    const c = await add('c', { keys: ['k'] });
    ready.open();
    const { code, message } = await warning();
    expect(code).toBe('ERR_STALLED');
    expect(message.split('\n').slice(1).sort()).toEqual([
      '  Job "A" (id "a") awaits job "B" (id "b").',
      '  Job "B" (id "b") awaits job "C" (id "c").',
      '  Job "C" (id "c") is blocked by the rule of job "A" (id "a").',
    ]);
    await passSweeps(2);
    await c.cancel();
    expect([await a.join(), warnings.length]).toEqual([Status.OK_STATUS, 1]);
  });

  test('is found across workers, and through a job that is only ahead in line', async () => {
    const { add, ready, warning } = await withWorkers(['a'], ['b', 'c', 'd']);
    await add('a', { keys: ['k'], awaits: 'b' });
    await add('b', { awaits: 'c' });
    await add('d', { keys: ['k', 'l'] });
    await add('c', { keys: ['l'] });
    ready.open();
    expect((await warning()).message).toContain('Job "C" (id "c") is blocked by the rule of job "D" (id "d").');
  });

  test('is found through the rule of a plain job', async () => {
    const { add, ready, warning, manager, cluster } = await withWorkers(['b', 'c']);
    const b = await add('b', { awaits: 'c' });
    const holding = gate();
    const awaitB = async () => (holding.open(), await (await cluster.get('b'))!.join());
    const plain = manager.submit(awaitB, { name: 'plain', rule: rule() });
    await holding.promise;
    const c = await add('c', { keys: ['k'] });
    ready.open();
    expect((await warning()).message).toContain(
      'Job "C" (id "c") is blocked by the rule of job "plain" in its worker, which awaits job "B" (id "b").',
    );
    await c.cancel();
    await plain;
    expect(await b.join()).toBe(Status.OK_STATUS);
  });

  test('is not seen in a chain that has an end', async () => {
    const { add, ready, warnings } = await withWorkers(['a', 'b', 'c']);
    await add('unserved', {});
    await add('b', { keys: ['k'], awaits: 'unserved' });
    await add('c', { keys: ['k'] });
    await add('a', { awaits: 'c' });
    ready.open();
    await eventually(() => redis.client.hexists('umbra:{test}:jobs:id-a', 'umbraAwaits'));
    await passSweeps(2);
    expect(warnings).toEqual([]);
  });
});
