import { expect, test } from '@jest/globals';
import { defineOperation } from 'umbra-jobs';
import { describeWithRedis, eventually, useRedis } from './harness.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });

describeWithRedis('the stored schedules of a cluster', () => {
  const redis = useRedis();

  async function plant(id: string, timing: object, nextAt: number | string) {
    await redis.client.hset(`umbra:{test}:schedule:id-${id}`, 'timing', JSON.stringify(timing));
    await redis.client.zadd('umbra:{test}:schedules', nextAt, `id-${id}`);
  }

  test('go on if misread, hold up no other if unreadable, and are each reported once', async () => {
    const { cluster, causes } = redis.open({ operations: [echo] });
    const broken = Array.from({ length: 55 }, (_, n) => `broken${n}`);
    await Promise.all([...broken, 'step', 'often'].map((id) => cluster.setSchedule(id, echo, 1, { every: 20 })));
    await Promise.all(broken.map((id) => plant(id, { cron: 'nonsense', timezone: 'UTC' }, 1000)));
    await plant('step', { cron: '*/90 * * * *', timezone: 'UTC' }, 2000);
    await cluster.serve();
    await eventually(async () => (await cluster.stats()).succeeded >= 4);
    expect(await cluster.get(`step@${new Date(2000).toISOString()}`)).toBeDefined();
    expect(causes().map(({ code }) => code)).toEqual(Array(56).fill('ERR_BAD_SCHEDULE'));
  });

  test('come back from a clock that was ahead while a worker serves', async () => {
    const { cluster } = await redis.serving([echo], { leaseTime: 200 });
    await cluster.setSchedule('s', echo, 1, { every: 3_600_000 });
    await plant('s', { every: 20 }, 'inf');
    await eventually(async () => (await cluster.stats()).succeeded > 0);
  });
});
