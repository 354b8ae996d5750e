import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { JobTracker } from '../../../src/operations/durable/job-tracker.js';
import { gate } from '../../support/jobs.js';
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
    await eventually(async () => (await cluster.stats()).running === 2);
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
