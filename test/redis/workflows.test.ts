// What only a cluster has to get right about workflows. The rest is in the contract suite.
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { Queue, Worker } from 'bullmq';
import { defineOperation, Job, KeyRule, MultiRule } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { Script } from '../../src/redis/storage/script.js';
import { Store } from '../../src/redis/storage/store.js';
import { asleep, endOf, hasStep, untilAborted } from '../queue/workflow-world.js';
import { gate } from '../support/jobs.js';
import { describeWithRedis, eventually, until, useRedis } from './harness.js';

const JOBS = 'umbra:{test}:jobs';
const HOUR = 3_600_000;
/** A sweep comes every half of a lease. */
const QUICK = { leaseTime: 600 };

const ruleOf = (input) => input?.keys && new MultiRule(input.keys.map((key) => new KeyRule(key)));
const workflowOf = (run, id = 'flow') =>
  defineWorkflow({ id, rule: ruleOf, run: (input: any, _monitor, context) => run(context, input) });
const echo = defineOperation({ id: 'echo', rule: ruleOf, run: (input: any) => input });

describeWithRedis('workflows in a cluster', () => {
  const redis = useRedis('--appendonly', 'yes', '--appendfsync', 'always');
  const bullOptions = () => ({ connection: redis.client, prefix: 'umbra:{test}' });
  const noKeyLeft = () => eventually(async () => (await redis.leftovers()).length === 0);
  const entriesOf = async (id: string) => {
    const number = await redis.client.hget(`${JOBS}:id-${id}`, 'umbraHistory');
    return (await redis.client.lrange(`umbra:{test}:history:${number}`, 0, -1)).map((json) => JSON.parse(json));
  };
  const typesOf = async (id: string) => (await entriesOf(id)).map(({ type }) => type);
  async function withBull(use: (queue: Queue) => Promise<unknown>) {
    const queue = new Queue('jobs', bullOptions());
    await use(queue).finally(() => queue.close());
  }
  afterEach(() => void jest.restoreAllMocks());

  describe('in trouble', () => {
    test('a run that has lost its lock stores nothing, and its step runs again', async () => {
      const stale = gate();
      const tokens: number[] = [];
      const flow = workflowOf(({ step }) =>
        step('work', ({ fencingToken }) => (tokens.push(fencingToken) === 1 ? stale.promise : 'fresh')),
      );
      const { cluster } = await redis.serving([flow], { leaseTime: 1000 });
      const job = await cluster.enqueue(flow, undefined, { id: 'w' });
      await until(() => tokens.length === 1);
      await redis.client.del(`${JOBS}:id-w:lock`);
      stale.open('stale');
      expect([await endOf(job), await typesOf('w')]).toEqual(['fresh', ['start', 'begin', 'result']]);
      expect(tokens[1]).toBeGreaterThan(tokens[0]);
    });

    test('a step that ends while Redis is down is stored afterwards, and does not run again', async () => {
      const work = gate();
      const run = jest.fn(() => work.promise);
      const flow = workflowOf(({ step }) => step('work', run));
      const { cluster } = await redis.serving([flow]);
      const job = await cluster.enqueue(flow);
      await until(() => run.mock.calls.length === 1);
      await redis.server.kill();
      work.open('done');
      await redis.server.boot();
      expect([await endOf(job), run.mock.calls.length]).toEqual(['done', 1]);
    });

    test('a write that a full Redis refuses is tried again', async () => {
      const work = gate();
      const flow = workflowOf(({ step }) => step('work', () => work.promise));
      const { cluster, causes } = await redis.serving([flow]);
      const job = await cluster.enqueue(flow);
      await hasStep(job, 'work running');
      await redis.client.config('SET', 'maxmemory', '1');
      work.open('done');
      await until(() => causes().length > 0).finally(() => redis.client.config('SET', 'maxmemory', '0'));
      expect(await endOf(job)).toBe('done');
    });

    test('writes, sleeps, messages and cancels that are sent twice count once', async () => {
      const { run } = Script.prototype;
      jest.spyOn(Script.prototype, 'run').mockImplementation(async function (this: any, request: any) {
        if (request?.write ?? request?.seen ?? request?.json ?? request?.call) await run.call(this, request);
        return run.call(this, request);
      });
      const flow = workflowOf(async ({ child, waitFor, step }) => {
        await child('part', echo, 1);
        await waitFor('go');
        await waitFor('never').catch(() => step('undo', () => 'undone'));
        return 'undone';
      });
      const { cluster } = await redis.serving([flow, echo]);
      const job = await cluster.enqueue(flow, undefined, { id: 'w' });
      await job.send('go');
      await eventually(async () => (await job.explain()).message.includes('never'));
      await job.cancel();
      expect(await endOf(job)).toBe('undone');
      expect((await typesOf('w')).filter((type) => type !== 'begin').sort()).toEqual(
        ['start', 'message', 'childEnd', 'take', 'cancel', 'result'].sort(),
      );
    });

    test("a parent hears of its child's end although the worker never said so", async () => {
      jest.spyOn(Store.prototype, 'settle').mockImplementation(() => {});
      const flow = workflowOf(({ child }) => child('part', echo, 7, { id: 'ü "1"' }));
      const { cluster } = await redis.serving([flow, echo], QUICK);
      expect(await endOf(await cluster.enqueue(flow, undefined, { id: 'w' }))).toBe(7);
      expect((await entriesOf('w')).filter(({ type }) => type === 'childEnd')).toMatchObject([{ childId: 'ü "1"' }]);
    });

    test('a child that is deleted by hand fails, and a workflow that is takes its history and children', async () => {
      const flow = workflowOf(async ({ child }) => {
        await child('first', echo, 1, { id: 'first', delay: HOUR }).catch(() => {});
        await child('second', echo, 2, { delay: HOUR });
      });
      const { cluster } = await redis.serving([flow, echo], QUICK);
      const job = await cluster.enqueue(flow, undefined, { id: 'w' });
      await asleep(job);
      await withBull((queue) => queue.remove('id-first'));
      await eventually(async () => (await job.explain()).message.includes('second'));
      expect(await entriesOf('w')).toContainEqual(expect.objectContaining({ childId: 'first', state: 'gone' }));
      await withBull((queue) => queue.remove('id-w'));
      await noKeyLeft();
    });

    test('each stored step forgives the crashes so far', async () => {
      const flow = workflowOf(async ({ step, waitFor }) => (await step('work', () => 1), waitFor('never')));
      const { cluster } = redis.open({ operations: [flow] });
      const job = await cluster.enqueue(flow, undefined, { id: 'w' });
      await redis.client.hset(`${JOBS}:id-w`, 'stc', 1);
      await cluster.serve();
      await asleep(job);
      expect(await redis.client.hget(`${JOBS}:id-w`, 'stc')).toBe(null);
    });
  });

  describe('with several workers', () => {
    test('each step and child runs once, and messages arrive from any process', async () => {
      const done: string[] = [];
      const part = defineOperation({ id: 'part', run: (name: string) => void done.push(name) });
      const flow = workflowOf(async ({ step, child, waitFor }, n) => {
        await step('first', () => void done.push(`${n} first`));
        await Promise.all([0, 1, 2].map((index) => child(`part ${index}`, part, `${n} part ${index}`)));
        return waitFor('go');
      });
      await Promise.all([1, 2].map(() => redis.serving([flow, part], {}, { concurrency: 2 })));
      const { cluster } = redis.open();
      const numbers = Array.from({ length: 20 }, (_, n) => n);
      const jobs = await Promise.all(numbers.map((n) => cluster.enqueue(flow, n)));
      await Promise.all(jobs.map((job, n) => job.send('go', n)));
      expect(await Promise.all(jobs.map(endOf))).toEqual(numbers);
      expect([done.length, new Set(done).size]).toEqual([80, 80]);
    });

    test('a wake does not count against the rate limit', async () => {
      const flow = workflowOf(async ({ sleep }) => {
        for (let n = 0; n < 5; n++) await sleep(`nap ${n}`, 20);
      });
      const { cluster } = await redis.serving([flow]);
      await cluster.setLimits({ rateLimit: { count: 2, per: HOUR } });
      await (await cluster.enqueue(flow)).join();
      expect(await redis.client.get(`${JOBS}:limiter`)).toBe('1');
    });

    test('a workflow that an earlier release has put aside goes on, and its children are in format 2', async () => {
      const flow = workflowOf(async ({ waitFor, child }) => child('part', echo, await waitFor('go'), { id: 'c' }));
      const first = await redis.serving([flow]);
      await asleep(await first.cluster.enqueue(flow, undefined, { id: 'w' }));
      await first.cluster.close();
      const { cluster } = redis.open({ operations: [flow, echo] });
      const job = (await cluster.get('w'))!;
      await job.send('go', 5);
      const earlier = new Worker('jobs', null, bullOptions());
      await (await earlier.getNextJob('lock'))!.moveToDelayed(Date.now() + 30_000, 'lock');
      await earlier.close();
      await cluster.serve();
      expect([await endOf(job), await redis.client.hget(`${JOBS}:id-c`, 'name')]).toEqual([5, 'umbra-2:echo']);
    });

    test('a job of format 1 is in format 2 once it has begun as a workflow', async () => {
      const flow = workflowOf(({ waitFor }) => waitFor('go'), 'echo');
      const { cluster } = await redis.serving([flow]);
      const job = await redis.open().cluster.enqueue(echo, { format: 1 }, { id: 'w' });
      await asleep(job);
      const [name, data] = await redis.client.hmget(`${JOBS}:id-w`, 'name', 'data');
      expect([name, JSON.parse(data!)]).toMatchObject(['umbra-2:echo', { format: 2, input: { format: 1 } }]);
      await (await cluster.get('w'))!.send('go', 1);
      expect(await endOf(job)).toBe(1);
    });
  });

  describe('with rules', () => {
    const holder = workflowOf(async ({ waitFor, child }) => child('part', echo, await waitFor('go')));

    test("a child passes the jobs that wait for its parent's rule, and those behind them", async () => {
      const { cluster } = await redis.serving([holder, echo]);
      const job = await cluster.enqueue(holder, { keys: ['a'] });
      await asleep(job);
      const options = { priority: Job.INTERACTIVE };
      const blocked = [
        await cluster.enqueue(echo, { keys: ['a', 'b'] }, options),
        await cluster.enqueue(echo, { keys: ['b', 'c'] }, options),
      ];
      await job.send('go', { keys: ['c'] });
      expect(await endOf(job)).toEqual({ keys: ['c'] });
      await Promise.all(blocked.map((other) => other.join()));
    });

    test("a child passes another workflow's child that waits for its parent's rule", async () => {
      const { cluster } = await redis.serving([holder, echo]);
      const [first, second] = [
        await cluster.enqueue(holder, { keys: ['a'] }),
        await cluster.enqueue(holder, { keys: ['z'] }),
      ];
      await asleep(first);
      await second.send('go', { keys: ['a', 'b'] });
      await eventually(async () => (await second.explain()).blockedBy);
      await first.send('go', { keys: ['b'] });
      expect([await endOf(first), await endOf(second)]).toEqual([{ keys: ['b'] }, { keys: ['a', 'b'] }]);
    });
  });

  describe('and retention', () => {
    const inner = workflowOf(({ child }, n) => child('leaf', echo, n), 'inner');
    const isGone = (id: string) => eventually(async () => (await redis.client.exists(`${JOBS}:id-${id}`)) === 0);

    test("children stay and are listed while their workflow does, also after BullMQ's clean, and then no key is left", async () => {
      const flow = workflowOf(async ({ child, waitFor }) => {
        await Promise.all([1, 2].map((n) => child(`part ${n}`, inner, n)));
        await waitFor('go');
      });
      const { cluster } = await redis.serving([flow, inner, echo], { ...QUICK, retention: 1 });
      const job = await cluster.enqueue(flow);
      await eventually(async () => (await job.explain()).message.includes('"go"'));
      await cluster.enqueue(echo, 0, { id: 'plain' });
      await isGone('plain');
      await withBull((queue) => queue.clean(0, 100, 'completed'));
      const page = await cluster.list({ state: 'succeeded', limit: 3 });
      const rest = await cluster.list({ state: 'succeeded', after: page.next });
      expect([page.jobs.length, rest.jobs.length]).toEqual([3, 1]);
      await job.send('go');
      await noKeyLeft();
    });

    test('remove leaves no key of a workflow with more children than one script removes', async () => {
      const flow = workflowOf(async ({ child }) => {
        await Promise.all(Array.from({ length: 210 }, (_, n) => child(`part ${n}`, n < 3 ? inner : echo, n)));
      });
      const { cluster } = await redis.serving([flow, inner, echo]);
      const job = await cluster.enqueue(flow, { keys: ['a'] });
      await job.join();
      await job.remove();
      expect(await redis.leftovers()).toEqual([]);
    });

    test('a child that must still stop when its workflow is removed becomes an ordinary job', async () => {
      const undo = gate();
      const slow = workflowOf(
        ({ step }) => step('work', untilAborted).catch(() => step('undo', () => undo.promise)),
        'slow',
      );
      const flow = workflowOf(async ({ child, waitFor, step }) => {
        void child('slow', slow, undefined, { id: 'c' });
        await waitFor('go');
        await step('slow', () => 'Its name is taken');
      });
      const { cluster } = await redis.serving([flow, slow]);
      const job = await cluster.enqueue(flow);
      await asleep(job);
      const child = (await cluster.get('c'))!;
      await hasStep(child, 'work running');
      await job.send('go');
      await job.join();
      await job.remove();
      await hasStep(child, 'undo running');
      undo.open('undone');
      expect(await endOf(child)).toBe('undone');
      await child.remove();
      expect(await redis.leftovers()).toEqual([]);
    });

    test('a job that a stored job has joined stays until that one has ended, also across a restart', async () => {
      const end = gate();
      let joins = 0;
      const joiner = defineOperation({
        id: 'joiner',
        async run(_input, monitor) {
          await (await current.get('joined'))!.join();
          joins++;
          await Promise.race([end.promise, untilAborted(monitor)]);
        },
      });
      let current = (await redis.serving([joiner, echo])).cluster;
      await (await current.enqueue(echo, 1, { id: 'joined' })).join();
      await current.enqueue(joiner);
      await until(() => joins === 1);
      await current.close({ timeout: 0 });
      current = redis.open({ operations: [joiner, echo], ...QUICK, retention: 1 }).cluster;
      await current.serve();
      await current.enqueue(echo, 0, { id: 'plain' });
      await isGone('plain');
      expect(await redis.client.exists(`${JOBS}:id-joined`)).toBe(1);
      end.open();
      await noKeyLeft();
    });
  });
});
