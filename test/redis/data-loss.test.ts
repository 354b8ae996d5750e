import { expect, test } from '@jest/globals';
import { defineOperation, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, until, useRedis } from './harness.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });
const leaseTime = 400;
const losses = ({ causes }) => causes().filter(({ code }) => code === 'ERR_REDIS_EMPTIED');

describeWithRedis('a Redis that is emptied', () => {
  const redis = useRedis('--save', '', '--appendonly', 'no');

  test.each([
    ['FLUSHALL', () => redis.client.flushall()],
    ['a restart', () => redis.server.kill().then(() => redis.server.boot())],
  ])('by %s is reported by each process, once for each time', async (_, empty) => {
    const [worker, producer] = [await redis.serving([echo], { leaseTime }), redis.open({ leaseTime })];
    for (const count of [1, 2]) {
      await producer.cluster.setSchedule('s', echo, 0, { every: 3_600_000 });
      await empty();
      await until(() => losses(worker).length >= count && losses(producer).length >= count);
      expect(await (await producer.cluster.enqueue(echo, 1)).join()).toBe(Status.OK_STATUS);
      expect([losses(worker).length, losses(producer).length]).toEqual([count, count]);
    }
    expect(losses(worker)[0].message).toMatch(/cluster "test".*Set the schedules/);
  });

  test('is not suspected after a break that loses nothing', async () => {
    const producer = redis.open({ leaseTime });
    await producer.cluster.stats();
    await redis.client.client('KILL', 'TYPE', 'NORMAL');
    await redis.client.config('RESETSTAT');
    await eventually(async () => (await redis.callsOf('sscan')) >= 2);
    expect(losses(producer)).toEqual([]);
  });
});
