// The indexes behind `family`, `search` and `order` stay true beside processes that know nothing of them.
import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { Queue } from 'bullmq';
import { defineOperation, KeyRule } from 'umbra-jobs';
import { describeWithRedis, eventually, useRedis } from './harness.js';

const HOUR = 3_600_000;
const range = (count: number) => Array.from({ length: count }, (_, n) => `${n}`);
const work = defineOperation({ id: 'work', rule: (input: any) => input?.key && new KeyRule(input.key), run() {} });
const other = defineOperation({ id: 'other', run() {} });

async function idsOf(cluster, filter: object, afterPage: () => unknown = () => {}) {
  const ids: string[] = [];
  let after;
  do {
    const page = await cluster.list({ ...filter, after });
    ids.push(...page.jobs.map(({ id }) => id));
    after = page.next;
    await afterPage();
  } while (after !== undefined);
  return ids;
}

describeWithRedis("a cluster's indexes", () => {
  const redis = useRedis();
  let bull: Queue;
  beforeEach(() => {
    const streams = { events: { maxLen: 100 } };
    bull = new Queue('jobs', { connection: redis.client, prefix: 'umbra:{test}', streams });
  });
  afterEach(() => void jest.restoreAllMocks());

  /** As the first release enqueues a job. */
  function addUnindexed(id: string, operation = 'work', options = {}) {
    const data = { format: 1, operation, name: `Old ${id}`, priority: 30 };
    return bull.add(operation, data, { jobId: `id-${id}`, priority: 30, ...options });
  }

  test("get the jobs of the first release, long after BullMQ's events have forgotten them", async () => {
    const { cluster } = redis.open();
    await Promise.all(range(900).map((id) => addUnindexed(id)));
    expect(await idsOf(cluster, { order: 'oldest', limit: 400 })).toEqual(range(900));
    await addUnindexed('beside', 'other', { delay: HOUR });
    expect(await idsOf(cluster, { operation: other })).toEqual(['beside']);
    expect(await cluster.removeAll({ search: 'old' })).toBe(901);
    expect(await redis.leftovers()).toEqual([]);
  });

  test('are checked for deleted jobs without a command for each job', async () => {
    const { cluster } = redis.open({ leaseTime: 1000 });
    await Promise.all(range(1000).map(() => cluster.enqueue(other)));
    await cluster.list({ limit: 1 });
    await redis.client.config('RESETSTAT');
    // Each sweep moves this on.
    const position = () => redis.client.hget('umbra:{test}:jobs:meta', 'umbraTidiedTo');
    for (let sweeps = 0; sweeps < 2; sweeps++) {
      const before = await position();
      await eventually(async () => (await position()) !== before);
    }
    expect(await redis.callsOf('exists')).toBeLessThan(100);
  });

  test('are not searched for missing jobs again and again', async () => {
    const { cluster } = redis.open();
    await Promise.all(range(500).map((id) => cluster.enqueue(work, undefined, { id })));
    const looksOfList = async () => {
      await redis.client.config('RESETSTAT');
      await cluster.list({ family: 'none' });
      return redis.callsOf('hexists');
    };
    await cluster.enqueue(work, undefined, { id: '7' });
    expect(await looksOfList()).toBe(0);
    await addUnindexed('7');
    expect(await looksOfList()).toBeGreaterThan(500);
    expect(await looksOfList()).toBe(0);
    await addUnindexed('new');
    expect(await idsOf(cluster, { search: 'new' })).toEqual(['new']);
  });

  test('follow an id that the first release has removed and used again', async () => {
    const { cluster } = redis.open();
    await cluster.enqueue(work, undefined, { id: 'a', family: 'f' });
    await cluster.enqueue(work, undefined, { id: 'b' });
    expect(await idsOf(cluster, { family: 'f' })).toEqual(['a']);
    await bull.remove('id-a');
    await addUnindexed('a', 'other', { timestamp: Date.now() + HOUR });
    const filters = [{ family: 'f' }, { operation: work }, { operation: other }, { order: 'oldest' }];
    for (const [n, filter] of filters.entries())
      expect(await idsOf(cluster, filter)).toEqual([[], ['b'], ['a'], ['b', 'a']][n]);
    expect(await redis.client.keys('*:index:family:*')).toEqual([]);
  });

  test('follow a replace to another operation and family, and keep its place', async () => {
    const { cluster } = redis.open();
    const first = await cluster.enqueue(work, undefined, { replace: 'k', family: 'before' });
    await cluster.enqueue(other, undefined, { id: 'later' });
    await cluster.enqueue(other, undefined, { replace: 'k', family: 'after' });
    const filters = [
      { family: 'before' },
      { operation: work },
      { family: 'after' },
      { operation: other, order: 'oldest' },
    ];
    for (const [n, filter] of filters.entries())
      expect(await idsOf(cluster, filter)).toEqual([[], [], [first.id], [first.id, 'later']][n]);
    expect([await cluster.removeAll({ operation: other }), await redis.leftovers()]).toEqual([2, []]);
  });

  test('go when a dashboard has removed the jobs', async () => {
    const { cluster } = redis.open({ leaseTime: 1000 });
    await Promise.all(range(900).map((id) => cluster.enqueue(work, undefined, { family: `f${id}` })));
    expect(await idsOf(cluster, { family: 'f7' })).toHaveLength(1);
    await bull.drain();
    expect(await idsOf(cluster, { order: 'newest' })).toEqual([]);
    await eventually(async () => (await redis.leftovers()).length === 0);
  });

  test('keep a job out of a loop that began before it, though its clock is behind', async () => {
    const { cluster } = redis.open();
    for (const id of range(3)) await cluster.enqueue(work, undefined, { id });
    let count = 0;
    const addLate = async () => {
      await addUnindexed(`late${count++}`, 'work', { timestamp: Date.now() - HOUR });
      await cluster.list({ order: 'newest' });
    };
    expect(await idsOf(cluster, { order: 'newest', limit: 1 }, addLate)).toEqual(['2', '1', '0']);
  });

  test('keep the order of a burst in which some jobs have a rule', async () => {
    const { cluster } = redis.open();
    await Promise.all(range(300).map((id) => cluster.enqueue(work, { key: +id % 3 ? undefined : 'k' }, { id })));
    expect(await idsOf(redis.open().cluster, { order: 'oldest' })).toEqual(range(300));
  });

  test("do not take a part of the input for the job's own", async () => {
    const { cluster } = redis.open();
    const input = { families: ['inner'], operation: 'other', name: 'inner', order: 1 };
    await cluster.enqueue(work, input, { id: 'a', family: ['x","input":', 'y\\'] });
    await cluster.enqueue(work, input, { id: 'b' });
    expect([await idsOf(cluster, { family: 'y\\' }), await idsOf(cluster, { search: 'inner' })]).toEqual([['a'], []]);
    expect(await redis.client.keys('*:index:family:*')).toHaveLength(2);
  });

  test('list a common operation in the order of the line', async () => {
    const { cluster } = redis.open();
    const isOther = (id: string) => +id % 10 === 0;
    await Promise.all(range(3000).map((id) => cluster.enqueue(isOther(id) ? other : work, undefined, { id })));
    expect(await idsOf(cluster, { operation: work, limit: 700 })).toEqual(range(3000).filter((id) => !isOther(id)));
    expect(await idsOf(cluster, { operation: other, limit: 250 })).toEqual(range(3000).filter(isOther));
  });
});
