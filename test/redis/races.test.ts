import { afterEach, expect, jest, test } from '@jest/globals';
import { Queue } from 'bullmq';
import { Job, KeyRule, Status } from 'umbra-jobs';
import { gate } from '../support/jobs.js';
import { describeWithRedis, eventually, gated, useRedis } from './harness.js';

const RULES = { a: new KeyRule('a'), b: new KeyRule('b') };
const DAY = 86_400_000;

describeWithRedis('steps that come late or twice', () => {
  const redis = useRedis();
  afterEach(() => void jest.restoreAllMocks());

  /** Holds up the next job on its way to BullMQ, or the answer on its way back. */
  function holdAdd(what: 'request' | 'answer') {
    const [reached, released] = [gate(), gate()];
    const { add } = Queue.prototype;
    jest.spyOn(Queue.prototype, 'add').mockImplementationOnce(async function (this: Queue, ...args) {
      const job = what === 'answer' && (await add.apply(this, args));
      reached.open();
      await released.promise;
      return job || add.apply(this, args);
    });
    return { reached: reached.promise, release: () => released.open() };
  }

  test('of two enqueues with one id, the job that is stored runs under its own rule', async () => {
    const { operation, runOf, started } = gated(RULES);
    const { cluster } = await redis.serving([operation], {}, { concurrency: 1 });
    await cluster.enqueue(operation, { name: 'holder', rule: 'b' });
    const holder = await runOf('holder');
    const { reached, release } = holdAdd('request');
    const loser = cluster.enqueue(operation, { name: 'loser', rule: 'a' }, { id: 'x' });
    await reached;
    const { cluster: other } = await redis.serving([operation]);
    const job = await other.enqueue(operation, { name: 'winner', rule: 'b', quick: true }, { id: 'x', delay: 1 });
    release();
    await loser;

    await eventually(() => redis.client.hget('umbra:{test}:jobs:id-x', 'processedOn'));
    await (await other.enqueue(operation, { name: 'after', rule: 'a', quick: true })).join();
    expect([started(), await job.getState()]).toEqual([['holder', 'after'], Job.WAITING]);
    holder.finish();
    expect([await job.join(), await redis.ruleKeys()]).toEqual([Status.OK_STATUS, []]);
  });

  test('a blocked job that is added again after its retention does not stay parked', async () => {
    const { operation, runOf } = gated(RULES);
    const { cluster } = await redis.serving([operation], { leaseTime: 1000, retention: 1 });
    await cluster.enqueue(operation, { name: 'holder', rule: 'a' });
    const { reached, release } = holdAdd('request');
    const slow = redis.open({ requestTimeout: DAY }).cluster.enqueue(operation, { name: 'x', rule: 'a', quick: true });
    await reached;
    (await runOf('holder')).finish();
    await runOf('x');
    await eventually(async () => (await redis.leftovers()).length === 0);
    release();
    await slow;
    await runOf('x', 1);
    await eventually(async () => (await redis.leftovers()).length === 0);
  });

  test("a slow producer does not cut short the wait between its job's attempts", async () => {
    const { operation, runOf, started } = gated(RULES);
    const { cluster } = await redis.serving([operation]);
    await cluster.enqueue(operation, { name: 'holder', rule: 'a' });
    const { reached, release } = holdAdd('answer');
    const { cluster: producer } = redis.open({ requestTimeout: DAY });
    const slow = producer.enqueue(operation, { name: 'x', rule: 'a' }, { id: 'x', retry: { attempts: 2, delay: DAY } });
    await reached;
    (await runOf('holder')).finish();
    (await runOf('x')).fail(new Error('Once'));
    const job = (await cluster.get('x'))!;
    await eventually(async () => (await job.getState()) === Job.SLEEPING);
    release();
    await slow;
    await producer.close();
    expect([await job.getState(), started()]).toEqual([Job.SLEEPING, ['holder', 'x']]);
  });

  test('tokens grow over the runs of a job whose id a cancelled one had', async () => {
    const { operation, runOf } = gated(RULES);
    const options = { leaseTime: 1000, retention: 1 };
    await redis.serving([operation], options);
    const { cluster } = redis.open({ operations: [operation] });
    const earlier = await cluster.enqueue(operation, { name: 'earlier', rule: 'a' }, { id: 'x' });
    await runOf('earlier');
    await earlier.cancel();
    await eventually(async () => (await redis.leftovers()).length === 0);

    await cluster.enqueue(operation, { name: 'x' }, { id: 'x', retry: { attempts: 2, delay: 0 } });
    const { fencingToken } = await runOf('x');
    const { timestamp } = await redis.client.hgetall('umbra:{test}:jobs:id-x');
    // What a worker that never heard of the cancel would have given.
    expect(fencingToken).toBe(Number(timestamp) * 1000 + 1);
  });
});
