import { expect, test } from '@jest/globals';
import { Queue } from 'bullmq';
import Redis from 'ioredis';
import { KeyRule, PathRule, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const many = (count: number, make: (n: number) => Promise<any>) =>
  Promise.all(Array.from({ length: count }, (_, n) => make(n)));

describeWithRedis('a long line', () => {
  const redis = useRedis();
  const rules = new Proxy({}, { get: (_, rule: string) => (rule[0] === '/' ? new PathRule(rule) : new KeyRule(rule)) });

  async function withDashboard(use: (queue: Queue) => Promise<unknown>) {
    const queue = new Queue('jobs', { connection: redis.client, prefix: 'umbra:{test}' });
    await use(queue);
    await queue.close();
  }

  test('is let go in scripts of bounded size, also if the id of its first job is used again', async () => {
    const { operation } = gated(rules);
    const { cluster } = redis.open();
    const add = (rule: string, id?: string) => cluster.enqueue(operation, { name: rule, rule }, { id });
    const folder = await add('/a', 'folder');
    await many(1500, (n) => add(`/a/b/${n}`));
    await eventually(async () => (await redis.client.zcard('umbra:{test}:unsettled')) === 0);
    const monitor = await redis.client.monitor();
    const sizes = [0];
    monitor.on('monitor', (_time, _args, source) => (source === 'lua' ? sizes[sizes.length - 1]++ : sizes.push(0)));
    await folder.cancel();
    await folder.retry();

    await eventually(async () => (await redis.client.zcard('umbra:{test}:jobs:prioritized')) === 1500);
    await until(() => sizes.reduce((sum, size) => sum + size) > 15_000);
    monitor.disconnect();
    expect(Math.max(...sizes)).toBeLessThan(4000);
    expect([(await folder.explain()).reason, await cluster.stats()]).toMatchObject(['rule', { waiting: 1501 }]);
  });

  test.each([
    ['on one key', () => 'k'],
    ['each on its own key', (n: number) => `k${n}`],
  ])('of jobs %s is gone soon after a dashboard has drained it', async (_, keyOf) => {
    const { operation } = gated(rules);
    const { cluster } = redis.open({ operations: [operation], leaseTime: 1000 });
    await many(1200, (n) => cluster.enqueue(operation, { name: 'old', rule: keyOf(n) }));
    await eventually(async () => (await redis.client.hlen('umbra:{test}:drafts')) === 0);
    await withDashboard((queue) => queue.drain(true));
    await redis.client.config('RESETSTAT');
    await cluster.serve();

    const job = await cluster.enqueue(operation, { name: 'new', rule: keyOf(0), quick: true });
    expect(await job.join()).toBe(Status.OK_STATUS);
    await eventually(async () => (await redis.ruleKeys()).length === 0);
    expect(await redis.callsOf('sscan')).toBeLessThan(50);
  });

  test('goes on past a blocked job that a dashboard has removed, while the job ahead of that still runs', async () => {
    const { operation, runOf } = gated(rules);
    const { cluster } = await redis.serving([operation], { leaseTime: 2000 });
    const add = (rule: string, options?) => cluster.enqueue(operation, { name: rule, rule }, options);
    await add('/a/slow');
    await runOf('/a/slow');
    await add('/a', { id: 'folder' });
    await add('/a/next');
    await add('/b', { delay: 7 * 86_400_000 });
    await withDashboard((queue) => queue.remove('id-folder'));

    expect((await cluster.list({ state: 'sleeping' })).jobs.map((job) => job.getName())).toEqual(['/b']);
    await runOf('/a/next');
    expect(await cluster.stats()).toMatchObject({ running: 2, waiting: 0, sleeping: 1 });
  });

  test('is not listed from the cursor of another state', async () => {
    const { cluster } = redis.open();
    await many(2, () => cluster.enqueue(gated().operation, { name: 'a' }));
    const { next } = await cluster.list({ state: 'waiting', limit: 1 });
    await expect(cluster.list({ state: 'failed', after: next })).rejects.toThrow('a page with the same state');
  });

  test('of cancelled jobs is not counted once a dashboard has cleaned it', async () => {
    const { cluster } = redis.open();
    await many(500, async () => (await cluster.enqueue(gated().operation, { name: 'a' })).cancel());
    expect(await cluster.stats()).toMatchObject({ canceled: 500, succeeded: 0, waiting: 0 });
    expect((await cluster.list({ state: 'canceled', limit: 600 })).jobs).toHaveLength(500);
    await withDashboard((queue) => queue.clean(-1000, 0, 'completed'));
    expect(await cluster.stats()).toMatchObject({ canceled: 0, succeeded: 0 });
  });

  test.each([undefined, 'k'])('keeps its order through SCRIPT FLUSH (rule: %s)', async (rule) => {
    const { operation, started } = gated({ k: new KeyRule('k') });
    const { cluster } = redis.open({ operations: [operation] });
    const jobs: Promise<any>[] = [];
    const names = Array.from({ length: 400 }, (_, n) => `${n}`);
    await cluster.stats();
    for (const name of names) {
      if (name.endsWith('50')) void redis.client.script('FLUSH');
      if (name.endsWith('0')) await new Promise(setImmediate);
      jobs.push(cluster.enqueue(operation, { name, rule, quick: true }));
    }
    const handles = await Promise.all(jobs);
    await cluster.serve({ concurrency: 1 });
    await Promise.all(handles.map((job) => job.join()));
    expect(started()).toEqual(names);
  });

  test.each([undefined, 'k'])('keeps its order if Redis forgets each script at once (rule: %s)', async (rule) => {
    const { sendCommand } = Redis.prototype;
    Redis.prototype.sendCommand = function (...args) {
      const reply = sendCommand.apply(this, args);
      if (args[0].name === 'eval') this.script('FLUSH').catch(() => {});
      return reply;
    };
    try {
      const { operation, started } = gated({ k: new KeyRule('k') });
      const { cluster, errors } = redis.open({ operations: [operation] });
      const handles = await many(40, (n) => cluster.enqueue(operation, { name: `${n}`, rule, quick: true }));
      await cluster.serve({ concurrency: 1 });
      await Promise.all(handles.map((job) => job.join()));
      expect([started(), errors]).toEqual([handles.map((_, n) => `${n}`), []]);
    } finally {
      Redis.prototype.sendCommand = sendCommand;
    }
  });
});
