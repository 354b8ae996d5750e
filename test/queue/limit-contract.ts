// What the option `limit` promises for stored jobs.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job } from 'umbra-jobs';
import { eventually, until } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import { HOUR, openGated, type Open } from './gated-queue.js';
import { asleep, endOf, openWorkflows } from './workflow-world.js';

const QUICK = { quick: true };
const atOnce = (concurrency: number, key: string | number = 't') => ({ limit: { key, concurrency } });
const hourly = (count: number, key = 't') => ({ limit: { key, rateLimit: { count, per: HOUR } } });
const limited = defineOperation({ id: 'limited', limit: (most: number) => atOnce(most).limit, run() {} });
const joinAll = (jobs) => Promise.all(jobs.map((job) => job.join()));

/** Resolves once the job is held back by its key, and not merely on its way to a worker. */
const heldBack = (job, reason = 'groupLimit') => eventually(async () => (await job.explain()).reason === reason);

export function testLimits(open: Open) {
  async function serving(options = {}, concurrency = 8) {
    const world = openGated(open, options, { concurrency });
    await world.queue.serve({ concurrency });
    return world;
  }

  /** Enqueues a job for each name, one after another. */
  async function addAll({ add }, names: string, input: object, options: object) {
    const jobs: any[] = [];
    for (const name of names.split(' ')) jobs.push(await add(name, input, options));
    return jobs;
  }

  describe("a key's concurrency", () => {
    test('holds over all operations, and leaves other keys and the workers free', async () => {
      const other = defineOperation({ id: 'other', limit: ({ key }: any) => ({ key, concurrency: 2 }), run() {} });
      const world = await serving({ operations: [other] }, 3);
      const { queue, add, runOf, started } = world;
      await addAll(world, 'a b', {}, atOnce(2));
      await Promise.all([runOf('a'), runOf('b')]);
      const third = await queue.enqueue(other, { key: 't' });
      await heldBack(third);
      expect((await third.explain()).message).toMatch(/waiting for a free slot in key "t", whose limit is 2/);
      await joinAll([await add('of another key', QUICK, atOnce(2, 'u')), await add('plain', QUICK)]);
      expect([started().length, await third.getState()]).toEqual([4, Job.WAITING]);
      (await runOf('a')).finish();
      expect((await third.join()).isOK()).toBe(true);
    });

    test.each([
      [1, '1'],
      ['a"\0\ud800', 'a"\0\ud801'],
      ['', '__proto__'],
    ])('tells the key %j from %j', async (one, other) => {
      const { add, runOf } = await serving();
      await add('a', {}, atOnce(1, one));
      await runOf('a');
      const same = await add('same', QUICK, atOnce(1, one));
      await (await add('other', QUICK, atOnce(1, other))).join();
      await heldBack(same);
      expect(await same.getState()).toBe(Job.WAITING);
    });

    test('starts its jobs by priority, and then by arrival', async () => {
      const world = await serving();
      const { add, runOf, started } = world;
      await add('first', {}, atOnce(1));
      const first = await runOf('first');
      const jobs = await addAll(world, 'a b c', QUICK, atOnce(1));
      jobs.push(...(await addAll(world, 'urgent1 urgent2', QUICK, { ...atOnce(1), priority: Job.INTERACTIVE })));
      for (const job of jobs) await heldBack(job);
      first.finish();
      await joinAll(jobs);
      expect(started()).toEqual(['first', 'urgent1', 'urgent2', 'a', 'b', 'c']);
    });

    test('lets keys take turns, though one key could use all the workers', async () => {
      const world = openGated(open, {}, { concurrency: 1 });
      const jobs = await addAll(world, 'a0 a1 a2 a3 a4 a5 a6 a7 a8 a9', QUICK, atOnce(100, 'a'));
      jobs.push(...(await addAll(world, 'b0 b1 b2', QUICK, atOnce(100, 'b'))));
      await world.queue.serve({ concurrency: 1 });
      await joinAll(jobs);
      const order = world.started();
      expect(order.indexOf('b2')).toBeLessThan(order.indexOf('a6'));
      expect(order.indexOf('a1')).toBeLessThan(order.indexOf('b2'));
    });

    test('is not used by a job that a rule blocks, that sleeps, or that waits for its next attempt', async () => {
      const { add, runOf, started } = await serving();
      await add('holder', { rule: 'k' });
      const holder = await runOf('holder');
      const blocked = await add('blocked', { rule: 'k', ...QUICK }, atOnce(1));
      await add('delayed', {}, { ...atOnce(1), delay: HOUR });
      await add('flaky', { rule: 'other' }, { ...atOnce(1), retry: { attempts: 2, delay: HOUR } });
      (await runOf('flaky')).fail(new Error('No'));
      await (await add('free', QUICK, atOnce(1))).join();
      holder.finish();
      await blocked.join();
      expect(started()).toEqual(['holder', 'flaky', 'free', 'blocked']);
    });

    test("keeps a held job's place for its rule", async () => {
      const { add, runOf, started } = await serving();
      await add('first', {}, atOnce(1));
      const first = await runOf('first');
      const held = await add('held', { rule: 'k', ...QUICK }, atOnce(1));
      await heldBack(held);
      const behind = await add('behind', { rule: 'k', ...QUICK });
      await heldBack(behind, 'rule');
      first.finish();
      await joinAll([held, behind]);
      expect(started()).toEqual(['first', 'held', 'behind']);
    });

    test.each([
      ['fails', (_job, run) => run.fail(new Error('No'))],
      ['is cancelled', (job) => job.cancel()],
      ['is replaced by one with another key', (_job, _run, add) => add('new', {}, { replace: 'r', ...atOnce(1, 'u') })],
    ])('has its slot back when a job %s', async (_how, end) => {
      const { add, runOf } = await serving();
      const first = await add('first', {}, { replace: 'r', ...atOnce(1) });
      const run = await runOf('first');
      const next = await add('next', QUICK, atOnce(1));
      await heldBack(next);
      await end(first, run, add);
      expect(await endOf(next)).toBe('next');
    });

    test('loses no slot to held jobs that are cancelled, removed or replaced', async () => {
      const world = await serving();
      const { add, runOf, started } = world;
      await add('first', {}, atOnce(1));
      const first = await runOf('first');
      const [canceled, removed] = await addAll(world, 'canceled removed', QUICK, atOnce(1));
      await add('replaced', QUICK, { replace: 'r', ...atOnce(1) });
      const last = await add('last', QUICK, atOnce(1));
      await heldBack(last);
      await Promise.all([canceled.cancel(), removed.remove()]);
      await (await add('unlimited', QUICK, { replace: 'r' })).join();
      first.finish();
      await last.join();
      expect(started()).toEqual(['first', 'unlimited', 'last']);
    });

    test('is lent by a job that awaits another of its key', async () => {
      const inner = defineOperation({ id: 'inner', ...atOnce(1), run: () => 'inner' });
      const outer = defineOperation({
        id: 'outer',
        ...atOnce(1),
        async run(_input, monitor) {
          const job = await queue.enqueue(inner);
          await job.join({ monitor });
          return job.getValue();
        },
      });
      const { queue } = await serving({ operations: [inner, outer] });
      const jobs = [await queue.enqueue(outer), await queue.enqueue(outer)];
      expect(await Promise.all(jobs.map(endOf))).toEqual(['inner', 'inner']);
    });
  });

  describe("a key's rate limit", () => {
    test('counts each attempt, and holds back no other key', async () => {
      const { add, runOf, started } = await serving();
      const flaky = await add('flaky', {}, { ...hourly(2), retry: { attempts: 3, delay: 0 } });
      for (const nth of [0, 1]) (await runOf('flaky', nth)).fail(new Error('No'));
      await heldBack(flaky, 'rateLimit');
      expect((await flaky.explain()).message).toMatch(/waiting for the rate limit of key "t", 2 in 3600000 ms/);
      await (await add('other', QUICK, hourly(2, 'u'))).join();
      expect(started()).toEqual(['flaky', 'flaky', 'other']);
    });

    test('lets jobs go on as its window moves', async () => {
      const times: number[] = [];
      const limit = { key: 't', rateLimit: { count: 2, per: 100 } };
      const tick = defineOperation({ id: 'tick', limit, run: () => void times.push(Date.now()) });
      const { queue } = await serving({ operations: [tick] });
      const before = Date.now();
      await joinAll(await Promise.all([1, 2, 3, 4, 5].map(() => queue.enqueue(tick))));
      expect(times[2]! - before).toBeGreaterThanOrEqual(99);
      expect(times[4]! - before).toBeGreaterThanOrEqual(198);
    });

    test('holds while the key is idle, and over a restart', async () => {
      const first = await serving();
      await (await first.add('a', QUICK, hourly(2))).join();
      await (await first.add('b', QUICK, hourly(2))).join();
      await first.queue.close();
      const { add, started } = await serving();
      await heldBack(await add('c', QUICK, atOnce(5)), 'rateLimit');
      expect(started()).toEqual([]);
    });
  });

  describe("a key's limits", () => {
    test('are each set by the last call that named it, at once, and Infinity lifts them', async () => {
      const world = await serving();
      const { add, runOf, started } = world;
      const set = (name: string, limit) => add(name, {}, { limit: { key: 't', ...limit }, delay: HOUR });
      const [, , c, d] = await addAll(world, 'a b c d', {}, { limit: { ...hourly(3).limit, concurrency: 1 } });
      await set('two', { concurrency: 2 });
      await runOf('b');
      await heldBack(c);
      await set('any number', { concurrency: Infinity });
      await runOf('c');
      await heldBack(d, 'rateLimit');
      expect(started().sort()).toEqual(['a', 'b', 'c']);
      await set('any rate', { rateLimit: Infinity });
      await runOf('d');
    });

    test('can be lowered, also by a call that shares a job or sets a schedule', async () => {
      const { queue, add, runOf } = await serving();
      for (const name of ['a', 'b']) await add(name, {}, { share: name, ...atOnce(3) });
      await Promise.all([runOf('a'), runOf('b')]);
      const waiting = await add('c', QUICK, { ...atOnce(3), delay: HOUR });
      await add('a', {}, { share: 'a', ...atOnce(2) });
      await waiting.wakeUp();
      await heldBack(waiting);
      expect((await waiting.explain()).message).toContain('whose limit is 2');
      await queue.setSchedule('s', limited, 1, { every: HOUR });
      expect((await waiting.explain()).message).toContain('whose limit is 1');
    });

    test('are not set by a retry, or by an enqueue whose id is taken', async () => {
      const { add, runOf, started } = await serving();
      const failed = await add('failed', {}, atOnce(5));
      (await runOf('failed')).fail(new Error('No'));
      await failed.join();
      await add('running', {}, atOnce(1));
      await runOf('running');
      await add('running', {}, atOnce(5));
      await failed.retry();
      await heldBack(failed);
      expect(started()).toEqual(['failed', 'running']);
    });

    test("can be given to a schedule, in place of its operation's", async () => {
      const { queue, add, runOf } = openGated(open, { operations: [limited] });
      const limit = { key: 'other', concurrency: 1 };
      await add('running', {}, { limit, priority: Job.INTERACTIVE });
      await queue.setSchedule('s', limited, 5, { every: 20, limit });
      await queue.serve();
      await runOf('running');
      let tick;
      await eventually(async () => ([tick] = (await queue.list({ state: 'waiting' })).jobs).length > 0);
      await heldBack(tick);
      expect((await tick.explain()).message).toContain('key "other", whose limit is 1');
    });

    test('are not set by the runs of a schedule', async () => {
      const { queue, add, runOf } = openGated(open, { operations: [limited] });
      await queue.setSchedule('s', limited, 5, { every: 20 });
      await add('running', {}, { ...atOnce(1), priority: Job.INTERACTIVE });
      await queue.serve();
      await runOf('running');
      let tick;
      await eventually(async () => ([tick] = (await queue.list({ state: 'waiting' })).jobs).length > 0);
      await heldBack(tick);
      expect((await tick.explain()).message).toContain('whose limit is 1');
    });

    test('are forgotten once the key is idle, and a retry then brings its own', async () => {
      const world = await serving();
      const { runOf } = world;
      const jobs = await addAll(world, 'a b', {}, { ...atOnce(1), delay: HOUR });
      for (const job of jobs) await job.cancel();
      const rated = { limit: { key: 't', rateLimit: { count: 100, per: 1 } } };
      const later = await addAll(world, 'c d', {}, rated);
      for (const run of await Promise.all([runOf('c'), runOf('d')])) run.finish();
      await joinAll(later);
      const idleSince = Date.now();
      await until(() => Date.now() > idleSince + 5);
      for (const job of jobs) await job.retry();
      await runOf('a');
      await heldBack(jobs[1]);
      expect(world.started()).not.toContain('b');
    });

    test('outlast a restart, at which a run that was cut off sets nothing and keeps no slot', async () => {
      const first = await serving();
      await first.add('a', {}, atOnce(5));
      await first.runOf('a');
      await first.add('b', {}, atOnce(1));
      await first.queue.close({ timeout: 0 });
      const { queue, runs, started } = await serving();
      await until(() => runs.length > 0);
      const other = runs[0].name === 'a' ? 'b' : 'a';
      await heldBack(await queue.get(other));
      expect(runs).toHaveLength(1);
      runs[0].finish();
      await until(() => started().includes(other));
    });

    test('apply to jobs that were stored before their operation had a limit', async () => {
      const before = open().queue;
      const old = defineOperation({ id: 'old', run() {} });
      for (const id of ['a', 'b']) await before.enqueue(old, undefined, { id });
      await before.close();
      const [end, begun] = [gate(), [] as string[]];
      const run = (_input, _monitor, { id }) => (begun.push(id), end.promise);
      const { queue } = await serving({ operations: [defineOperation({ id: 'old', ...atOnce(1), run })] });
      await until(() => begun.length > 0);
      const second = await queue.get(begun[0] === 'a' ? 'b' : 'a');
      await heldBack(second);
      expect(begun).toHaveLength(1);
      end.open();
      await second.join();
    });

    test("are apart from those of the manager's plain jobs", async () => {
      const { manager, add } = await serving();
      const end = gate();
      const plain = manager.submit(() => end.promise, atOnce(1));
      expect(await endOf(await add('stored', QUICK, atOnce(1)))).toBe('stored');
      end.open();
      await plain;
    });

    test.each([
      [{ key: 't' }, 'concurrency'],
      [{ key: {}, concurrency: 1 }, 'limit.key'],
      [{ key: 't', concurrency: 0 }, 'limit.concurrency'],
    ])('refuse %j', async (limit, cause) => {
      await expect(openGated(open).add('a', {}, { limit })).rejects.toThrow(cause);
    });
  });

  describe('a workflow with a limit', () => {
    test('holds a slot only while it is awake', async () => {
      const { start, add, runOf } = await openWorkflows(open, ({ waitFor }) => waitFor('go'));
      const workflow = await start(undefined, atOnce(1));
      await asleep(workflow);
      await add('plain', {}, atOnce(1));
      const run = await runOf('plain');
      await workflow.send('go', 'went');
      await heldBack(workflow);
      run.finish();
      expect(await endOf(workflow)).toBe('went');
    });

    test.each([undefined, 'k'])('counts only its first start against the rate, with the rule %s', async (rule) => {
      const { start, add } = await openWorkflows(open, async ({ waitFor }) => [await waitFor('a'), await waitFor('b')]);
      const workflow = await start({ rule }, hourly(2));
      await asleep(workflow);
      await workflow.send('a', 1);
      await asleep(workflow);
      await (await add('second', QUICK, hourly(2))).join();
      await heldBack(await add('third', QUICK, hourly(2)), 'rateLimit');
      await workflow.send('b', 2);
      expect(await endOf(workflow)).toEqual([1, 2]);
    });

    test('passes it on to no child, and a child can have the same key', async () => {
      const world = await openWorkflows(open, ({ child }) => {
        const gated = (name: string, options?) => child(name, world.operation, { name }, { id: name, ...options });
        return Promise.all([
          gated('a'),
          gated('b'),
          gated('c', atOnce(2)),
          gated('d', atOnce(2)),
          gated('e', atOnce(2)),
        ]);
      });
      const workflow = await world.start(undefined, atOnce(1));
      const runs = await Promise.all([...'abcd'].map((name) => world.runOf(name)));
      await heldBack(await world.queue.get('e'));
      for (const run of runs) run.finish(run.name);
      (await world.runOf('e')).finish('e');
      expect(await endOf(workflow)).toEqual([...'abcde']);
    });
  });
}
