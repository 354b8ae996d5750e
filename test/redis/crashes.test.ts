import { fork, type ChildProcess } from 'node:child_process';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { TimerHeap } from '../../src/host/timer-heap.js';
import { Capacity } from '../../src/redis/worker/capacity.js';
import { watch } from '../support/jobs.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const fragile = defineOperation({ id: 'fragile', rule: ({ key }: any) => key && new KeyRule(key), run() {} });

describeWithRedis('a job that loses its worker', () => {
  const redis = useRedis('--appendonly', 'yes', '--appendfsync', 'always');
  let worker: ChildProcess | undefined;
  const forkWorker = (maxCrashes: string) =>
    fork(new URL('./fixtures/fragile-worker.js', import.meta.url), [redis.server.url, '1000', maxCrashes], {
      execArgv: [],
    });
  afterEach(() => void worker?.removeAllListeners('exit').kill('SIGKILL'));

  test.each([
    ['kill', '', 3],
    ['freeze', '2', 2],
  ])('by a %s runs alone until it is given up, and its neighbours finish', async (does, maxCrashes, expectedRuns) => {
    const { cluster } = redis.open();
    const add = (input) => cluster.enqueue(fragile, input, { retry: { attempts: 5 } });
    const poison = await add({ name: 'poison', key: 'k', does });
    const others = [
      await add({ name: 'a' }),
      await add({ name: 'b', key: 'b' }),
      await add({ name: 'next', key: 'k' }),
    ];
    const runs: any[] = [];
    const supervise = () => {
      worker = forkWorker(maxCrashes);
      worker.on('exit', supervise).on('message', (run: any) => {
        if (runs.push(run) >= 3) worker!.send(runs.length === 3 ? 'poison' : run.name);
      });
    };
    supervise();

    expect((await poison.join()).cause).toMatchObject({ code: 'ERR_JOB_CRASHED' });
    expect(await Promise.all(others.map((job) => job.join()))).toEqual(others.map(() => Status.OK_STATUS));
    expect(runs.filter(({ name }) => name === 'poison')).toHaveLength(expectedRuns);
    expect(runs.slice(3).filter(({ running }) => running.length > 1)).toEqual([]);
  });

  test('while it awaits another is given up after ten times maxCrashes', async () => {
    const job = await redis.open().cluster.enqueue(defineOperation({ id: 'parent', run() {} }));
    // With maxCrashes at 2, it may lose twenty workers while it waits. It has lost all but one of them already.
    const umbraLosses = JSON.stringify(Object.fromEntries(Array.from({ length: 19 }, (_, n) => [n + 1, 'waiting'])));
    await redis.client.hset(`umbra:{test}:jobs:id-${job.id}`, { stc: 19, ats: 19, umbraLosses });
    const supervise = () => (worker = forkWorker('2').on('exit', supervise));
    supervise();
    expect((await job.join()).cause).toMatchObject({ code: 'ERR_JOB_CRASHED' });
  });

  describe('is not blamed for', () => {
    const options = { leaseTime: 1000, maxCrashes: 1 };

    test('outages of Redis', async () => {
      const { operation, runOf } = gated();
      const { cluster } = await redis.serving([operation], options);
      const jobs = await Promise.all(['a', 'b'].map((name) => cluster.enqueue(operation, { name })));
      const runsOf = (nth: number) => Promise.all([runOf('a', nth), runOf('b', nth)]);
      for (const nth of [0, 1]) {
        const runs = await runsOf(nth);
        // It closes no connection, so only the worker's own account can tell.
        redis.server.signal('SIGSTOP');
        await until(() => runs.every(({ monitor }) => monitor.isCanceled()));
        const lapsesAt = performance.now() + 300;
        await until(() => performance.now() > lapsesAt);
        redis.server.signal('SIGCONT');
      }
      for (const run of await runsOf(2)) run.finish();
      expect(await Promise.all(jobs.map((job) => job.join()))).toEqual([Status.OK_STATUS, Status.OK_STATUS]);
    });

    test('the deadline of close', async () => {
      const { operation, runOf } = gated();
      const job = await redis.open().cluster.enqueue(operation, { name: 'deaf' });
      for (const nth of [0, 1, 2]) {
        const { cluster } = await redis.serving([operation], { ...options, leaseTime: 500 });
        const run = await runOf('deaf', nth);
        if (nth < 2) await cluster.close({ timeout: 0 });
        else run.finish();
      }
      expect(await job.join()).toBe(Status.OK_STATUS);
    });
  });

  test('waits for the running jobs, keeps new ones out, and has company again at its next attempt', async () => {
    const { operation, runOf, started } = gated();
    const { cluster } = await redis.serving([operation]);
    await cluster.enqueue(operation, { name: 'earlier' });
    const earlier = await runOf('earlier');
    await cluster.suspend();
    await cluster.enqueue(operation, { name: 'suspect' }, { id: 's', retry: { attempts: 2, delay: 0 } });
    await redis.client.hset('umbra:{test}:jobs:id-s', { stc: 1, ats: 1 });
    await cluster.resume();
    await eventually(() => redis.client.hget('umbra:{test}:jobs:id-s', 'umbraLosses'));
    await cluster.enqueue(operation, { name: 'later' });
    await cluster.stats();
    expect(started()).toEqual(['earlier']);

    earlier.finish();
    const alone = await runOf('suspect');
    await cluster.stats();
    expect(started()).toEqual(['earlier', 'suspect']);
    alone.fail(new Error('No'));
    await Promise.all([runOf('later'), runOf('suspect', 1)]);
  });
});

test('a job stops waiting to be alone if another does not end', async () => {
  jest.useFakeTimers();
  const capacity = new Capacity(4, new TimerHeap(), () => {});
  capacity.enter();
  capacity.enter();
  const reserved = watch(capacity.reserve({}, 1000));
  await jest.advanceTimersByTimeAsync(999);
  expect([reserved.state, capacity.room]).toEqual(['pending', 0]);
  await jest.advanceTimersByTimeAsync(1);
  expect([reserved.state, capacity.isReserved, capacity.room]).toEqual(['resolved', false, 2]);
  jest.useRealTimers();
});
