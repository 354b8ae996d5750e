import { afterEach, beforeEach, expect, test } from '@jest/globals';
import Redis, { Cluster as RedisCluster } from 'ioredis';
import { defineOperation, Status } from 'umbra-jobs';
import { LocalRedis } from '../../examples/cluster/local-redis.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';
import { startProxy } from './proxy.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });
const requestTimeout = 1000;
const SILENCE = { code: 'ERR_REDIS_UNAVAILABLE', message: expect.stringContaining('has been silent') };

describeWithRedis('a cluster whose connections fall silent', () => {
  const redis = useRedis();
  let proxy: Awaited<ReturnType<typeof startProxy>>;
  const tidyUps: (() => unknown)[] = [];
  beforeEach(async () => void (proxy = await startProxy(redis.server.port)));
  afterEach(() => Promise.all([proxy.close, ...tidyUps.splice(0)].map((tidyUp) => tidyUp())));

  async function goesOn(connection) {
    const { operation, runOf, runs } = gated();
    const { cluster, causes } = await redis.serving([operation, echo], { connection, requestTimeout });
    await eventually(() => cluster.stats().catch(() => false));
    const joined = (await cluster.enqueue(operation, { name: 'a' })).join();
    const run = await runOf('a');
    await until(() => proxy.count(/\nsubscribe/i) === 2 && proxy.count(/\nbzpopmin/i) === 1);

    const left = proxy.silence();
    run.finish();
    await left;
    expect([await joined, await (await cluster.enqueue(echo, 1)).join()]).toEqual([Status.OK_STATUS, Status.OK_STATUS]);
    await until(() => proxy.count(/\nsubscribe/i) === 2 && proxy.count(/\nbzpopmin/i) === 1);
    expect(runs.length).toBe(1);
    await cluster.close();
    return causes();
  }

  test('replaces them all, reports that once, and loses no run', async () => {
    expect(await goesOn(proxy.url)).toMatchObject([SILENCE]);
  });

  test('does so on a Redis Cluster', async () => {
    let node: LocalRedis | undefined;
    // Its bus takes the port 10,000 higher, which may be in use or out of range.
    while (!node)
      node = await LocalRedis.start('--cluster-enabled', 'yes', '--cluster-announce-ip', '127.0.0.1').catch(
        () => undefined,
      );
    const admin = new Redis(node.url);
    proxy.close();
    proxy = await startProxy(node.port);
    const address = { host: '127.0.0.1', port: proxy.port };
    const connection = new RedisCluster([address], { lazyConnect: true, natMap: () => address });
    tidyUps.push(() => (admin.disconnect(), node.remove()));
    await admin.call('CLUSTER', 'ADDSLOTS', ...Array(16_384).keys());
    await eventually(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
    // With its only node gone, ioredis also fails the commands that were under way.
    expect((await goesOn(connection))[0]).toMatchObject(SILENCE);
  });

  test('replaces a subscriber that is the only silent one', async () => {
    const { cluster, causes } = redis.open({ connection: proxy.url, requestTimeout });
    const joined = (await cluster.enqueue(echo, 1)).join();
    await eventually(async () => (await redis.client.pubsub('CHANNELS')).length > 0);
    await proxy.silence(/\nsubscribe/i);
    await redis.serving([echo]);
    expect([await joined, causes()]).toMatchObject([Status.OK_STATUS, [SILENCE]]);
  });

  test('replaces one that was silent from its start', async () => {
    proxy.setDeaf(true);
    const { cluster, causes } = redis.open({ connection: proxy.url, requestTimeout });
    await expect(cluster.stats()).rejects.toMatchObject({ code: 'ERR_REDIS_UNAVAILABLE' });
    await until(() => causes().length > 0);
    proxy.setDeaf(false);
    await eventually(() => cluster.stats().catch(() => false));
    expect(causes()).toMatchObject([SILENCE]);
  });

  test('keeps them while Redis itself is frozen, so that no command runs twice', async () => {
    const { cluster, causes } = redis.open({ connection: proxy.url, requestTimeout });
    await cluster.enqueue(echo, 1, { id: 'first' });
    redis.server.signal('SIGSTOP');
    await until(() => causes().length > 0).finally(() => redis.server.signal('SIGCONT'));
    await cluster.stats();
    await until(() => proxy.count(/(?:)/) === 1);
    expect([proxy.count(/id-first/), causes()]).toMatchObject([1, [SILENCE]]);
  });
});
