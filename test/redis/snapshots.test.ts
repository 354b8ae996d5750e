import { expect, jest, test } from '@jest/globals';
import { defineOperation } from 'umbra-jobs';
import { Script } from '../../src/redis/storage/script.js';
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

  test.each(['waiting', undefined] as const)(
    'of many jobs in the state %s is taken in steps, keeps their order, and has those that move meanwhile',
    async (state) => {
      const { cluster } = redis.open();
      const work = defineOperation({ id: 'work', run() {} });
      const ids = Array.from({ length: 5100 }, (_, n) => `job ${n}`);
      await Promise.all(ids.map((id) => cluster.enqueue(work, undefined, { id })));
      const mover = await cluster.enqueue(work, undefined, { id: 'mover', delay: 3_600_000 });

      // The job leaves `delayed` before that is copied, for `prioritized`, which has been copied by then.
      const { run } = Script.prototype;
      const spy = jest.spyOn(Script.prototype, 'run').mockImplementation(async function (this: unknown, request: any) {
        if (request?.copy && request.key === 'jobs:delayed') await mover.wakeUp();
        return run.call(this, request);
      });
      const met: string[] = [];
      try {
        let after: string | undefined;
        do {
          const page = await cluster.list({ state, limit: 500, after });
          met.push(...page.jobs.map(({ id }) => id));
          after = page.next;
        } while (after);
      } finally {
        spy.mockRestore();
      }
      expect(met).toEqual([...ids, 'mover']);
      expect((await cluster.stats()).sleeping).toBe(0);
      const lifetimes = await Promise.all((await keys()).map((key) => redis.client.pttl(key)));
      expect(lifetimes).not.toContain(-1);
    },
    30_000,
  );

  test('is dropped when too many loops have been given up', async () => {
    const page = await withJobs();
    for (let loop = 0; loop < 110; loop++) await page((await page()).next);
    expect(await keys()).toHaveLength(2 * 100 + 1);
  });
});
