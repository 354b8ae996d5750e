import { expect, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, gated, useRedis } from './harness.js';

describeWithRedis('a job that closes its own cluster', () => {
  const redis = useRedis();

  async function start(run) {
    const operation = defineOperation({ id: 'quit', run: () => run(cluster) });
    const { cluster, causes } = redis.open({ operations: [operation] });
    const job = await redis.open().cluster.enqueue(operation, {});
    await cluster.serve();
    return { job, causes };
  }

  test('gets a DeadlockError if it awaits that', async () => {
    const { job } = await start((cluster) => cluster.close());
    expect((await job.join()).cause).toMatchObject({ name: 'DeadlockError' });
  });

  test('ends well if it only sets off a function that awaits that', async () => {
    let closed;
    const { job, causes } = await start(async (cluster) => {
      closed = (async () => await cluster.close())();
      await new Promise(setImmediate);
    });
    expect([await job.join(), await closed, causes()]).toEqual([Status.OK_STATUS, undefined, []]);
  });
});

describeWithRedis('a job that is aborted at the deadline of close', () => {
  const redis = useRedis();
  // No test outlasts this lease.
  const options = { leaseTime: 600_000 };
  const fieldOf = (id: string, field: string) => redis.client.hget(`umbra:{test}:jobs:id-${id}`, field);

  test('is handed back once it has stopped, keeps its place, and has neither a loss nor an excuse', async () => {
    const { operation, runOf, started } = gated({ k: new KeyRule('k') });
    const { cluster } = await redis.serving([operation], options);
    for (const name of ['a', 'next']) await cluster.enqueue(operation, { name, rule: 'k' }, { id: name });
    await runOf('a');
    await cluster.close({ timeout: 0 });

    await redis.serving([operation], options);
    const again = await runOf('a', 1);
    expect(await Promise.all(['stc', 'atm', 'umbraLosses'].map((field) => fieldOf('a', field)))).toEqual([
      null,
      null,
      null,
    ]);
    again.finish();
    await runOf('next');
    expect(started()).toEqual(['a', 'a', 'next']);
  });

  test('is handed back if it awaits another', async () => {
    const { operation: child } = gated();
    const parentIn = (open) =>
      defineOperation({
        id: 'parent',
        run: async () => await (await open().enqueue(child, { name: 'c', quick: true }, { id: 'c' })).join(),
      });
    const parent = parentIn(() => first);
    const { cluster: first } = await redis.serving([parent], options);
    await first.enqueue(parent, undefined, { id: 'p' });
    await eventually(() => redis.client.exists('umbra:{test}:lenders'));
    await first.close({ timeout: 0 });

    const { cluster: second } = redis.open({ ...options, operations: [parentIn(() => second), child] });
    await second.serve();
    expect(await (await second.get('p'))!.join()).toBe(Status.OK_STATUS);
  });

  test('cannot be fetched again by its worker, which takes no job once it closes and wakes another', async () => {
    const { operation, runOf } = gated();
    const { cluster } = await redis.serving([operation], options, { concurrency: 2 });
    const producer = redis.open().cluster;
    await producer.enqueue(operation, { name: 'a' });
    const run = await runOf('a');
    await eventually(async () => (await redis.client.info('clients')).includes('blocked_clients:1'));
    const closed = cluster.close();

    await producer.enqueue(operation, { name: 'b' }, { id: 'b' });
    await eventually(() => redis.client.exists('umbra:{test}:jobs:marker'));
    run.finish();
    await closed;
    expect(await fieldOf('b', 'ats')).toBeNull();
  });

  test('is not handed back while it runs on', async () => {
    const { operation, runOf } = gated();
    const { cluster } = await redis.serving([operation], options);
    const job = await redis.open().cluster.enqueue(operation, { name: 'deaf' });
    await runOf('deaf');
    await cluster.close({ timeout: 0 });
    expect(await job.getState()).toBe(Job.RUNNING);
  });
});
