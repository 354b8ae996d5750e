import { expect, jest, test } from '@jest/globals';
import { describeWithRedis, useRedis } from '../redis/harness.js';
import { EXAMPLE_TIMEOUT, start } from './run-example.js';

const npmRun = (redisUrl: string) =>
  start(['env', `REDIS_URL=${redisUrl}`, 'npm', 'run', '--silent', 'example:cluster']);

describeWithRedis('the cluster example', () => {
  jest.setTimeout(EXAMPLE_TIMEOUT);
  const redis = useRedis();

  test('starts its own Redis, and builds overlapping folders in turn', async () => {
    const { code, stdout, stderr } = await npmRun('').ended;
    const built = [...stdout.matchAll(/^(\S+) was built by worker-[12]$/gm)].map(([, folder]) => folder);

    expect([code, built.length, built.filter((folder) => folder.startsWith('/shop')).slice(2)]).toEqual([
      0,
      6,
      ['/shop', '/shop/api/v2'],
    ]);
    expect(stderr.trim().split('\n').sort()).toEqual(built.map((folder) => `done: Build ${folder}`).sort());
  });

  test('uses REDIS_URL, and cancels its jobs at Ctrl-C', async () => {
    const run = npmRun(redis.server.url);
    await run.printed('was built by');
    run.signalGroup('SIGINT');

    expect((await run.ended).stderr).toContain('cancelled: Build /shop/api/v2\n');
    expect([
      (await redis.leftovers()).length > 0,
      (await redis.ruleKeys()).filter((key) => !key.endsWith('unsettled')),
    ]).toEqual([true, []]);
  });
});
