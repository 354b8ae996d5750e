import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, test } from '@jest/globals';
import { defineOperation, sameThread } from 'umbra-jobs';
import { describeWithRedis, until, useRedis } from './harness.js';

describeWithRedis('async context in a cluster', () => {
  const redis = useRedis();
  const storage = new AsyncLocalStorage<string>();
  const look = () => storage.getStore() ?? 'nothing';
  const operation = defineOperation({ id: 'look', run: look });

  test('a job does not see the request that began to serve', async () => {
    const { cluster } = await storage.run('request', () => redis.serving([operation]));
    const job = await cluster.enqueue(operation);
    await job.join();
    expect(await job.getValue()).toBe('nothing');
  });

  test('a listener sees no request, even if it is added after the end', async () => {
    const { cluster } = await redis.serving([operation]);
    const seen: string[] = [];
    await storage.run('request', async () => {
      const job = await cluster.enqueue(operation);
      await job.andThen(() => seen.push(look()), sameThread).join();
      job.andThen(() => seen.push(look()), sameThread);
    });
    await until(() => seen.length === 2);
    expect(seen).toEqual(['nothing', 'nothing']);
  });
});
