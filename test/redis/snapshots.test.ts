import { expect, test } from '@jest/globals';
import { describeWithRedis, gated, useRedis } from './harness.js';

describeWithRedis('the snapshot of a loop over pages', () => {
  const redis = useRedis();
  const keys = () => redis.client.keys('umbra:{test}:snapshot*');

  async function withJobs() {
    const { cluster } = redis.open();
    for (const id of 'abcd') await cluster.enqueue(gated().operation, { name: id }, { id });
    return (after?: string) => cluster.list({ state: 'waiting', limit: 1, after });
  }

  test('is taken for the second page, and expires soon after the last', async () => {
    const page = await withJobs();
    let { next } = await page();
    expect(await keys()).toEqual([]);
    while (next) ({ next } = await page(next));
    const copies = await redis.client.keys('umbra:{test}:snapshot:*');
    const lifetimes = await Promise.all(copies.map((key) => redis.client.pttl(key)));
    expect(lifetimes.map((ms) => ms > 0 && ms <= 10_000)).toEqual([true, true]);
  });

  test('is taken again if it has expired, or if the cursor is of the first release', async () => {
    const page = await withJobs();
    const { next } = await page((await page()).next);
    await redis.client.del(await keys());
    for (const after of [next, next!.replace(/ #.*/, '')]) expect((await page(after)).jobs[0]!.id).toBe('c');
  });

  test('is dropped when too many loops have been given up', async () => {
    const page = await withJobs();
    for (let loop = 0; loop < 110; loop++) await page((await page()).next);
    expect(await keys()).toHaveLength(2 * 100 + 1);
  });
});
