import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { RedisQueueBackend } from 'bullmq';
import Redis, { Cluster as RedisCluster } from 'ioredis';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { LocalRedis } from '../../examples/cluster/local-redis.js';
import { TimerHeap } from '../../src/host/timer-heap.js';
import { Connections } from '../../src/redis/connection/connections.js';
import { ACL_LINE } from '../../src/redis/connection/rights.js';
import { startPair } from './failover.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const RULES = { k: new KeyRule('k') };
const echo = defineOperation({ id: 'echo', rule: () => RULES.k, run: (input: any) => input });
const relay = defineWorkflow({
  id: 'relay',
  run: async (_input, _monitor, { waitFor, child }) => child('echo', echo, await waitFor('go')),
});

describeWithRedis('a cluster', () => {
  const redis = useRedis();
  const tidyUps: (() => unknown)[] = [];
  afterEach(async () => {
    jest.restoreAllMocks();
    await Promise.all(tidyUps.splice(0).map((tidyUp) => tidyUp()));
  });

  /** Goes through most of the scripts. */
  async function exercise(connection) {
    const { operation, runOf } = gated(RULES);
    const { cluster, causes } = await redis.serving([operation, echo, relay], { connection });
    await cluster.setLimits({ concurrency: 5, rateLimit: { count: 100, per: 1000 } });
    await cluster.setSchedule('s', echo, 0, { every: 3_600_000 });
    const first = await cluster.enqueue(operation, { name: 'first', rule: 'k' });
    const jobs = await Promise.all([1, 2, 3].map((n) => cluster.enqueue(echo, n)));
    await runOf('first');
    expect([(await jobs[0].explain()).blockedBy!.id, await first.cancel()]).toEqual([first.id, false]);
    await Promise.all(jobs.map((job) => job.join()));
    await first.retry();
    (await runOf('first', 1)).finish();
    await first.join();
    await first.remove();
    const limit = { key: 't', concurrency: 1, rateLimit: { count: 1, per: 20 } };
    for (const job of await Promise.all([1, 2].map((n) => cluster.enqueue(echo, n, { limit })))) {
      await job.join();
      await job.remove();
    }
    const workflow = await cluster.enqueue(relay, undefined, { limit });
    await workflow.send('go', 4);
    await workflow.join();
    expect(await workflow.getValue()).toBe(4);
    await workflow.remove();

    expect(await Promise.all(jobs.map((job) => job.getValue()))).toEqual([1, 2, 3]);
    expect(await cluster.stats()).toEqual({
      waiting: 0,
      sleeping: 0,
      running: 0,
      succeeded: 3,
      failed: 0,
      canceled: 0,
    });
    expect([(await cluster.list()).jobs.length, (await cluster.schedules()).length, causes()]).toEqual([3, 1, []]);
    await cluster.close();
  }

  test('follows its address to a new primary', async () => {
    const pair = await startPair();
    tidyUps.push(pair.remove);
    const { operation, runOf } = gated(RULES);
    const worker = await redis.serving([operation, echo], { connection: pair.url });
    const { cluster } = redis.open({ connection: pair.url, requestTimeout: 30_000 });
    const running = await cluster.enqueue(operation, { name: 'running', rule: 'k' });
    const [joined, run] = [running.join(), await runOf('running')];
    await pair.failOver();

    const next = await cluster.enqueue(echo, 1);
    run.finish();
    expect([await joined, await next.join()]).toEqual([Status.OK_STATUS, Status.OK_STATUS]);
    expect(worker.causes().filter(({ code }) => code !== 'ERR_REDIS_UNAVAILABLE')).toEqual([]);
  });

  test('keeps the order of a burst of which a replica refuses the start and never answers the rest', async () => {
    let isReplica = false;
    const address = createServer((socket) => {
      const upstream = connect(redis.server.port, '127.0.0.1');
      for (const end of [socket, upstream])
        end.on('error', () => {}).on('close', () => (socket.destroy(), upstream.destroy()));
      upstream.pipe(socket);
      let hasRefused = false;
      socket.on('data', (data) => {
        if (isReplica) {
          [isReplica, hasRefused] = [false, true];
          socket.write("-READONLY You can't write against a read only replica.\r\n");
        } else if (!hasRefused) upstream.write(data);
      });
    }).listen(0, '127.0.0.1');
    tidyUps.push(() => address.close());
    await once(address, 'listening');
    const { operation, started } = gated(RULES);
    const { cluster } = redis.open({ connection: `redis://127.0.0.1:${(address.address() as AddressInfo).port}` });
    await cluster.stats();
    isReplica = true;
    const names = Array.from({ length: 150 }, (_, n) => `${n}`);
    await Promise.all(names.map((name) => cluster.enqueue(operation, { name, rule: 'k', quick: true })));

    await redis.serving([operation]);
    await until(() => started().length === names.length);
    expect(started()).toEqual(names);
  });

  test('reports a failover once, although BullMQ passes the same error on and many commands are refused', async () => {
    const reports: unknown[] = [];
    const connections = new Connections(redis.server.url, (error) => reports.push(error), new TimerHeap(), {
      leaseTime: 30_000,
      requestTimeout: 5000,
    });
    tidyUps.push(() => connections.endAll());
    const client = connections.open();
    await once(client, 'ready');
    const error = new Error('UNBLOCKED force unblock from blocking operation');
    client.options.reconnectOnError!(error);
    expect([reports.length, connections.explains(error), client.stream.getMaxListeners()]).toEqual([1, true, 0]);
  });

  test('takes a URL object as its connection', async () => {
    const { cluster } = redis.open({ connection: new URL(redis.server.url) });
    await cluster.enqueue(echo, 1, { id: 'a' });
    expect(await redis.client.exists('umbra:{test}:jobs:id-a')).toBe(1);
  });

  test('runs on a Redis Cluster of three nodes', async () => {
    const start = async () => {
      // Its bus takes the port 10,000 higher, which may be in use or out of range.
      for (;;) {
        const node = await LocalRedis.start('--cluster-enabled', 'yes').catch(() => undefined);
        if (node) return { node, admin: new Redis(node.url) };
      }
    };
    const nodes = [await start(), await start(), await start()];
    tidyUps.push(() => Promise.all(nodes.map(({ node, admin }) => (admin.disconnect(), node.remove()))));
    for (const [index, { admin }] of nodes.entries()) {
      const slots = Array.from({ length: 16_384 }, (_, slot) => slot).filter(
        (slot) => Math.floor(slot / 5462) === index,
      );
      await admin.call('CLUSTER', 'ADDSLOTS', ...slots);
      for (const { node } of nodes.slice(0, index)) await admin.call('CLUSTER', 'MEET', '127.0.0.1', node.port);
    }
    for (const { admin } of nodes) await eventually(async () => (await admin.cluster('INFO')).includes('state:ok'));

    const addresses = nodes.map(({ node }) => ({ host: '127.0.0.1', port: node.port }));
    await exercise(new RedisCluster(addresses, { lazyConnect: true, scaleReads: 'all' }));
  });

  test.each([
    ['options', () => ({ port: redis.server.port, stringNumbers: true, enableAutoPipelining: true })],
    ['a client', () => new Redis(redis.server.url, { lazyConnect: true, protocol: 3, replyMapping: 'resp3' } as any)],
    ['a URL', () => `${redis.server.url}/?stringNumbers=true`],
  ])('gets plain replies, whatever is asked for by %s', (_, connection) => exercise(connection()));

  test('never uses database 0 in place of one that is refused', async () => {
    const { cluster } = redis.open({ connection: `${redis.server.url}/99`, requestTimeout: 500 });
    await expect(cluster.enqueue(echo, 1)).rejects.toThrow(/Nothing was sent.*DB index is out of range/);
    expect(await redis.client.dbsize()).toBe(0);
  });

  describe('with an ACL user', () => {
    async function user(rules: string) {
      await redis.client.acl('SETUSER', 'app', 'reset', 'resetchannels', 'on', '>secret', ...rules.split(' '));
      return redis.server.url.replace('//', '//app:secret@');
    }

    test('needs no more than the documented line', async () => exercise(await user(ACL_LINE)));

    test.each([
      ['~umbra:* +@all', 'use the channels umbra:{test}:*'],
      ['~other:* &* +@all', 'use the keys umbra:{test}:*'],
      ['~* &* +@all -info', 'run INFO'],
      ['~* &* +@all -@scripting', 'run EVAL'],
      ['~* &* +@all -xadd -bzpopmin', 'run BZPOPMIN, XADD'],
    ])('of %s names the missing right, and works once that is granted', async (rules, right) => {
      const { cluster } = redis.open({ connection: await user(rules), operations: [echo] });
      await expect(cluster.serve()).rejects.toMatchObject({
        code: 'ERR_REDIS_FORBIDDEN',
        message: expect.stringContaining(`lacks the right to ${right}.`),
      });
      await redis.client.acl('SETUSER', 'app', 'allkeys', 'allchannels', '+@all');
      await cluster.serve();
      expect(await (await cluster.enqueue(echo, 1)).join()).toBe(Status.OK_STATUS);
    });

    test('keeps a wrong password out of its errors', async () => {
      const connection = (await user(ACL_LINE)).replace('secret', 'hunter2');
      const { cluster, causes } = redis.open({ connection, requestTimeout: 300 });
      const error = await cluster.enqueue(echo, 1).catch((thrown) => thrown);
      await until(() => causes().length > 0);
      const printed = inspect([error, causes()], { depth: 10, showHidden: true });
      expect([printed.includes('WRONGPASS'), printed.includes('hunter2')]).toEqual([true, false]);
    });
  });

  test('on a full Redis says so once, finishes what runs, frees old jobs and recovers', async () => {
    tidyUps.push(() => redis.client.config('SET', 'maxmemory', 0));
    const { operation, runOf } = gated(RULES);
    const { cluster, causes } = await redis.serving([operation, echo], { leaseTime: 1000, retention: 1000 });
    const running = await cluster.enqueue(operation, { name: 'running', rule: 'k' }, { id: 'running' });
    const next = await cluster.enqueue(echo, 1);
    const [joined, run] = [running.join(), await runOf('running')];
    const fetches = jest.spyOn(RedisQueueBackend.prototype, 'moveToActive');
    await redis.client.config('SET', 'maxmemory', 1);
    await redis.client.config('RESETSTAT');
    await expect(cluster.enqueue(echo, 2)).rejects.toMatchObject({ code: 'ERR_REDIS_FULL' });
    await eventually(async () => (await redis.callsOf('pexpire')) >= 5);
    run.finish();

    expect(await joined).toBe(Status.OK_STATUS);
    await eventually(async () => (await cluster.get('running')) === undefined);
    expect([causes().map(({ code }) => code), fetches.mock.calls.length < 100]).toEqual([['ERR_REDIS_FULL'], true]);
    await redis.client.config('SET', 'maxmemory', 0);
    expect(await next.join()).toBe(Status.OK_STATUS);
  });
});
