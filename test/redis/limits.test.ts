// What limits by key need in a cluster, beyond the contract that it shares with a store.
import { expect, test } from '@jest/globals';
import { Queue, Worker } from 'bullmq';
import { defineOperation, Job, KeyRule } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { asleep } from '../queue/workflow-world.js';
import { describeWithRedis, eventually, gated, useRedis } from './harness.js';

const HOUR = 3_600_000;
const ONE = { limit: { key: 't', concurrency: 1 } };
const QUICK_SWEEPS = { leaseTime: 1000 };
const joinAll = (jobs) => Promise.all(jobs.map((job) => job.join()));

describeWithRedis("a key's limits in a cluster", () => {
  const redis = useRedis();
  const bullOptions = () => ({ connection: redis.client, prefix: 'umbra:{test}' });
  const limitKeys = () => redis.client.keys('*:limit*');
  const deliveriesOf = (job) => redis.client.hget(`umbra:{test}:jobs:id-${job.id}`, 'ats');

  function openGated(options = {}) {
    const parts = gated({ k: new KeyRule('k') });
    const { cluster } = redis.open({ operations: [parts.operation], ...options });
    const add = (name: string, input = {}, jobOptions: object = ONE) =>
      cluster.enqueue(parts.operation, { name, ...input }, { id: name, ...jobOptions });
    return { ...parts, cluster, add };
  }

  async function withBull<Tool extends Queue | Worker>(tool: Tool, use: (tool: Tool) => Promise<unknown>) {
    await use(tool);
    await tool.close();
  }

  test('hold over all workers, and a held job counts as waiting and is delivered only to run', async () => {
    const { operation, cluster, add, runOf, started } = openGated();
    await Promise.all([cluster.serve(), redis.serving([operation])]);
    await add('holder', { rule: 'k' }, {});
    await add('first');
    const [holder, first] = await Promise.all([runOf('holder'), runOf('first')]);
    const held = [await add('a', { quick: true, rule: 'k' }), await add('b', { quick: true })];
    await add('sleeper', {}, { ...ONE, delay: HOUR });
    holder.finish();
    await eventually(async () => (await held[0].explain()).reason === 'groupLimit');
    expect(await cluster.stats()).toMatchObject({ waiting: 2, sleeping: 1, running: 1 });
    expect((await cluster.list({ state: 'waiting' })).jobs.map(({ id }) => id).sort()).toEqual(['a', 'b']);
    expect(await held[1].wakeUp()).toBe(false);
    first.finish();
    await joinAll(held);
    expect([started().slice(2), await Promise.all(held.map(deliveriesOf))]).toEqual([
      ['a', 'b'],
      ['1', '1'],
    ]);
  });

  test("a job that a plain job's rule blocks takes no slot, and then starts only when it has one", async () => {
    const { operation, runOf, started } = gated({ k: new KeyRule('k') });
    const { cluster, manager } = await redis.serving([operation], QUICK_SWEEPS);
    const add = (name: string, input = {}) => cluster.enqueue(operation, { name, ...input }, ONE);
    let blocked, canceled, running;
    await manager.submit(
      async () => {
        canceled = await add('canceled', { rule: 'k' });
        await (await add('awaited', { quick: true })).join();
        await canceled.cancel();
        await canceled.join();
        blocked = await add('blocked', { quick: true, rule: 'k' });
        await add('running');
        running = await runOf('running');
      },
      { rule: new KeyRule('k') },
    );
    await eventually(async () => (await blocked.explain()).reason === 'groupLimit');
    expect(started()).toEqual(['awaited', 'running']);
    running.finish();
    expect((await blocked.join()).isOK()).toBe(true);
    await cluster.close();
    expect(await limitKeys()).toEqual([]);
  });

  test('a job that waits for the window counts as waiting, and the key leaves nothing behind', async () => {
    const { cluster, add } = openGated();
    const rated = (per: number) => ({ limit: { key: 't', rateLimit: { count: 1, per } } });
    await cluster.serve();
    await (await add('a', { quick: true }, rated(HOUR))).join();
    const held = await add('b', { quick: true }, rated(HOUR));
    expect([await held.getState(), await cluster.stats()]).toMatchObject([Job.WAITING, { waiting: 1, sleeping: 0 }]);
    await (await add('c', { quick: true }, rated(50))).join();
    await cluster.close();
    await eventually(async () => (await limitKeys()).length === 0);
  });

  test('jobs that are deleted by hand hold up nobody, however many', async () => {
    const { cluster, add, started } = openGated(QUICK_SWEEPS);
    await Promise.all(Array.from({ length: 700 }, (_, n) => add(`deleted ${n}`)));
    await add('asleep', {}, { ...ONE, delay: HOUR });
    await withBull(new Queue('jobs', bullOptions()), (queue) => queue.drain(true));
    const last = await add('last', { quick: true });
    await Promise.all([cluster.serve(), last.join()]);
    expect(started()).toEqual(['last']);
    await eventually(async () => (await limitKeys()).length === 0);
  });

  test.each([
    ['ends', (job) => job.moveToCompleted({}, 'lock', false)],
    ['puts aside', (job) => job.moveToDelayed(Date.now() + HOUR, 'lock')],
  ])("a key goes on when a worker that knows no limits %s the key's first job", async (_what, treat) => {
    const { cluster, add } = openGated(QUICK_SWEEPS);
    const [, next] = [await add('first', { quick: true }), await add('next', { quick: true })];
    await withBull(new Worker('jobs', null, bullOptions()), async (worker) => treat(await worker.getNextJob('lock')));
    await cluster.serve();
    expect((await next.join()).isOK()).toBe(true);
  });

  test('a third cancel ends a workflow that a worker is only putting aside, and its key is forgotten', async () => {
    const order = defineWorkflow({ id: 'order', ...ONE, run: (_input, _monitor, { waitFor }) => waitFor('go') });
    const first = (await redis.serving([order])).cluster;
    await asleep(await first.enqueue(order, undefined, { id: 'w' }));
    await first.close();
    const job = (await redis.open().cluster.get('w'))!;
    expect([await job.cancel(), await job.cancel()]).toEqual([false, false]);
    await withBull(new Worker('jobs', null, bullOptions()), (worker) => worker.getNextJob('lock'));
    expect([await job.cancel(), await limitKeys()]).toEqual([true, []]);
  });

  test('a slot is free again when its worker is gone', async () => {
    const [dead, living] = [openGated(QUICK_SWEEPS), openGated(QUICK_SWEEPS)];
    await Promise.all([dead.cluster.serve(), dead.add('deaf')]);
    await dead.runOf('deaf');
    const next = await living.add('next', { quick: true });
    await dead.cluster.close({ timeout: 0 });
    await living.cluster.serve();
    (await living.runOf('deaf')).finish();
    await next.join();
    expect(await limitKeys()).toEqual([]);
  });

  test('a job whose operation no worker has does not hold up its key', async () => {
    const { cluster, add } = openGated();
    await cluster.enqueue(defineOperation({ id: 'unknown', run() {} }), undefined, ONE);
    const next = await add('next', { quick: true });
    await cluster.serve();
    expect((await next.join()).isOK()).toBe(true);
  });

  test('an awaited job goes before the backlog of its key, and its lender then waits for a slot', async () => {
    let [working, mostWorking, open, mostOpen] = [0, 0, 0, 0];
    const work = async () => {
      mostWorking = Math.max(mostWorking, ++working);
      await redis.client.ping();
      working--;
    };
    const inner = defineOperation({ id: 'inner', ...ONE, run: work });
    const outer = defineOperation({
      id: 'outer',
      ...ONE,
      async run(_input, monitor) {
        mostOpen = Math.max(mostOpen, ++open);
        await (await cluster.enqueue(inner)).join({ monitor });
        await work();
        open--;
      },
    });
    const { cluster } = await redis.serving([inner, outer], {}, { concurrency: 8 });
    await joinAll(await Promise.all(Array.from({ length: 12 }, () => cluster.enqueue(outer))));
    expect([mostWorking, mostOpen < 6]).toEqual([1, true]);
  });

  test("a job fails if its worker's operation cannot give its limit", async () => {
    const limit = () => ({ key: 't', concurrency: 0 });
    const { cluster } = await redis.serving([defineOperation({ id: 'bad', limit, run() {} })]);
    const job = await cluster.enqueue(defineOperation({ id: 'bad', run() {} }));
    expect((await job.join()).cause).toMatchObject({ message: expect.stringContaining('limit.concurrency') });
  });
});
