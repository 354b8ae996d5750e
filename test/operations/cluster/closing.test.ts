import { expect, test } from '@jest/globals';
import { defineOperation, Status } from 'umbra-jobs';
import { gate } from '../../support/jobs.js';
import { describeWithRedis, useRedis } from './harness.js';

describeWithRedis('a job that closes its own cluster', () => {
  const redis = useRedis();

  async function start(run, managerOptions = {}) {
    const operation = defineOperation({ id: 'quit', run: () => run(cluster) });
    const { cluster, causes } = redis.open({ operations: [operation] }, managerOptions);
    const job = await redis.open().cluster.enqueue(operation, {});
    await cluster.serve();
    return { job, causes };
  }

  test('is named in a warning if it awaits that', async () => {
    const warned = gate();
    await start((cluster) => cluster.close(), { stallTimeout: 10, onWarning: warned.open });
    expect(await warned.promise).toMatchObject({
      code: 'ERR_STALLED',
      message: expect.stringContaining('job "quit" -> job "quit"'),
    });
  });

  test('ends well if it only sets off a function that awaits that', async () => {
    let closed;
    const { job, causes } = await start(async (cluster) => {
      closed = (async () => await cluster.close())();
      await new Promise(setImmediate);
    });
    expect([await job.join(), await closed, causes()]).toEqual([Status.OK_STATUS, undefined, []]);
  });
});
