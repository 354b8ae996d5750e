// What a Cluster and a JobStore both promise. Each runs it on its own real parts.
import { describe, expect, jest, test } from '@jest/globals';
import { defineOperation, Job, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { JobTracker } from '../../src/queue/job-tracker.js';
import { gate } from '../support/jobs.js';
import { eventually } from '../redis/harness.js';
import { until } from '../operations/harness.js';
import { testCalls } from './calls-contract.js';
import { testDifferences } from './differences-contract.js';
import type { Differences } from './differences.js';
import { spin, whereAmI } from './fixtures/operations.js';
import { testFinding } from './finding-contract.js';
import { HOUR, openGated, RULES } from './gated-queue.js';
import { testInspecting } from './inspect-contract.js';
import { testKeys } from './keys-contract.js';
import { testLimits } from './limit-contract.js';
import { testOperations } from './operation-contract.js';
import { testRunning } from './running-contract.js';
import { testPaging } from './paging-contract.js';
import { testSchedules } from './schedule-contract.js';
import { testSizes } from './size-contract.js';
import { testWorkflowCalls } from './workflow-calls-contract.js';
import { testWorkflowEndings } from './workflow-ending-contract.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });
const ids = ({ jobs }) => jobs.map(({ id }) => id);

/**
 * `open(options, managerOptions)` gives `{ queue, manager }`, where the queue is not serving yet.
 * A test calls it again only after closing the first, and then finds the same jobs. The caller tidies up after each test.
 */
export function testDurableQueue(open: (options?: any, managerOptions?: any) => any, differences: Differences) {
  async function withGated(serveOptions: object | false = {}, managerOptions = {}) {
    const opened = openGated(open, { operations: [echo] }, managerOptions);
    if (serveOptions) await opened.queue.serve(serveOptions);
    return opened;
  }

  /** One job in each state, and a blocked one. */
  async function inAllStates() {
    const world = await withGated();
    const { add, runOf } = world;
    const [succeeded, failed, stopped] = [await add('succeeded'), await add('failed'), await add('stopped')];
    (await runOf('succeeded')).finish();
    (await runOf('failed')).fail(new Error('No'));
    await runOf('stopped');
    await stopped.cancel();
    await add('running', { rule: 'k' });
    await runOf('running');
    await add('blocked', { rule: 'k' });
    await add('sleeping', {}, { delay: HOUR });
    await add('sleeping long', {}, { delay: 20 * 24 * HOUR });
    const canceled = await add('canceled', { rule: 'k' });
    await canceled.cancel();
    await Promise.all([succeeded, failed, stopped, canceled].map((job) => job.join()));
    return world;
  }

  describe('list and stats', () => {
    test('find each job under its state', async () => {
      const { queue } = await inAllStates();
      const expected = {
        waiting: ['blocked'],
        sleeping: ['sleeping', 'sleeping long'],
        running: ['running'],
        succeeded: ['succeeded'],
        failed: ['failed'],
        canceled: ['canceled', 'stopped'],
      };
      const entries = Object.entries(expected);
      for (const [state, names] of entries)
        expect([state, ids(await queue.list({ state })).sort()]).toEqual([state, names]);
      expect(await queue.stats()).toEqual(Object.fromEntries(entries.map(([state, names]) => [state, names.length])));
      expect(ids(await queue.list()).sort()).toEqual(Object.values(expected).flat().sort());
    });

    test('give pages of one operation, which lose nothing when listed jobs are removed', async () => {
      const { queue, add } = await withGated(false);
      const names = Array.from({ length: 25 }, (_, n) => `job ${n}`);
      for (const name of names) await Promise.all([add(name, { rule: 'k' }), queue.enqueue(echo, name)]);
      const pages: string[][] = [];
      let after;
      do {
        const page = await queue.list({ state: 'waiting', operation: 'gated', limit: 5, after });
        pages.push(page.jobs.map((job) => job.getName()));
        await page.jobs.at(-1).remove();
        after = page.next;
      } while (after !== undefined);

      expect([pages.length, pages.flat().sort()]).toEqual([5, names.toSorted()]);
      expect((await queue.list({ operation: echo })).jobs).toHaveLength(25);
    });

    test.each([
      [{ state: 'active' }, 'Expected state to be one of'],
      [{ limit: 0 }, 'Expected limit to be a whole number'],
      [{ after: 'nonsense' }, 'Expected after to be the "next" of a page'],
    ])('refuse %j', async (options, message) => {
      await expect(open().queue.list(options)).rejects.toThrow(message);
    });
  });

  testPaging(open);
  testSchedules(open);
  testSizes(open);
  testLimits(open);

  describe('a handle', () => {
    test('explains why its job is not running', async () => {
      const { queue } = await inAllStates();
      const explain = async (id: string) => (await queue.get(id)).explain();
      const blocked = await explain('blocked');
      expect([blocked.reason, blocked.blockedBy.id]).toEqual(['rule', 'running']);
      expect(blocked.message).toMatch(/^Job "blocked" is waiting for .*"running"/);
      expect(await explain('sleeping')).toMatchObject({ reason: 'delay', delay: expect.closeTo(HOUR, -5) });
      expect([(await explain('running')).reason, (await explain('failed')).reason]).toEqual([
        'running',
        'notScheduled',
      ]);
    });

    test('retries a failed job with all its attempts, and older handles and listeners follow it', async () => {
      const { queue, add, runOf, runs } = await withGated();
      const job = await add('a', { rule: 'k' }, { retry: { attempts: 2, delay: 0 } });
      const heard: string[] = [];
      job.andThen(({ result }) => heard.push(result.message));
      const other = await queue.get('a');
      for (const nth of [0, 1]) (await runOf('a', nth)).fail(new Error('No'));
      await Promise.all([job.join(), other.join()]);

      await job.retry();
      (await runOf('a', 2)).fail(new Error('No'));
      const last = await runOf('a', 3);
      expect(await other.getState()).toBe(Job.RUNNING);
      const joined = Promise.all([job.join(), other.join()]);
      last.finish(7);
      expect([await joined, await other.getValue()]).toEqual([[Status.OK_STATUS, Status.OK_STATUS], 7]);
      expect([heard, runs.map((run) => run.fencingToken)]).toEqual([
        ['No', 'OK'],
        runs.map((run) => run.fencingToken).sort((a, b) => a - b),
      ]);
      expect(await queue.stats()).toMatchObject({ succeeded: 1, failed: 0 });
    });

    test('retries a cancelled job from the back of the line', async () => {
      const { queue, add, started } = await withGated(false);
      const job = { rule: 'k', quick: true };
      const [a] = [await add('a', job), await add('b', job)];
      await a.cancel();
      await a.retry();
      const c = await add('c', job);
      await queue.serve();
      await c.join();
      expect([started(), await a.join(), (await queue.stats()).canceled]).toEqual([
        ['b', 'a', 'c'],
        Status.OK_STATUS,
        0,
      ]);
    });

    test('refuses to retry any other job, or to remove a running one', async () => {
      const { queue } = await inAllStates();
      for (const id of ['running', 'blocked', 'sleeping', 'succeeded']) {
        await expect((await queue.get(id)).retry()).rejects.toMatchObject({ code: 'ERR_INVALID_STATE' });
      }
      await expect((await queue.get('running')).remove()).rejects.toThrow('is running');
      const removed = await queue.get('failed');
      await removed.remove();
      await expect(removed.retry()).rejects.toMatchObject({ code: 'ERR_JOB_REMOVED' });
    });

    test('removes a job, which frees its id and its rule and ends its joins', async () => {
      const { queue, add, runOf } = await withGated();
      const first = await add('first', { rule: 'k' }, { retry: { attempts: 2, delay: HOUR } });
      (await runOf('first')).fail(new Error('No'));
      await eventually(async () => (await first.getState()) === Job.SLEEPING);
      const [joined, second] = [first.join(), await add('second', { rule: 'k', quick: true })];
      await first.remove();

      expect([(await joined).cause.code, await second.join()]).toEqual(['ERR_JOB_REMOVED', Status.OK_STATUS]);
      expect(await queue.get('first')).toBeUndefined();
      expect(await (await add('first', { quick: true })).join()).toBe(Status.OK_STATUS);
    });
  });

  describe('a job behind a plain job of the serving manager', () => {
    async function behindPlainJob(rule?: string) {
      const world = await withGated({}, { concurrency: rule ? 4 : 1 });
      const [holding, release] = [gate(), gate()];
      const hold = () => (holding.open(), release.promise);
      const plain = world.manager.submit(hold, { name: 'plain', rule: RULES.k });
      await holding.promise;
      const job = await world.add('a', { rule });
      await eventually(async () => /"plain"|concurrency is 1/.test((await job.explain()).message));
      return { ...world, job, endPlain: () => (release.open(), plain) };
    }

    test.each([
      ['k', 'rule', 'is waiting for job "plain", which holds KeyRule("k").'],
      [undefined, 'noWorker', 'is waiting for a free worker, as the concurrency is 1.'],
    ])('with the rule %s is waiting until it starts, and says why', async (rule, reason, words) => {
      const { queue, job, endPlain, runOf } = await behindPlainJob(rule);
      expect(await job.explain()).toEqual({ reason, message: expect.stringContaining(words) });
      expect([await job.getState(), await queue.stats()]).toMatchObject([Job.WAITING, { waiting: 1, running: 0 }]);
      const listed = async (state: string) => ids(await queue.list({ state }));
      expect([await listed('waiting'), await listed('running')]).toEqual([['a'], []]);

      const heard = new Promise((running) => job.addJobChangeListener({ running }));
      await endPlain();
      await Promise.all([runOf('a'), heard]);
      await eventually(async () => (await job.getState()) === Job.RUNNING);
      expect(await queue.stats()).toMatchObject({ waiting: 0, running: 1 });
    });

    test('is held by a suspension, and keeps its place in line', async () => {
      const { queue, job, endPlain, add, runOf, started } = await behindPlainJob('k');
      const next = await add('b', { rule: 'k', quick: true });
      await queue.suspend();
      await eventually(async () => (await job.explain()).reason === 'suspended');
      await endPlain();
      expect([await queue.stats(), started()]).toMatchObject([{ waiting: 2, canceled: 0 }, []]);
      await queue.resume();
      (await runOf('a')).finish();
      expect([await job.join(), await next.join(), started()]).toEqual([
        Status.OK_STATUS,
        Status.OK_STATUS,
        ['a', 'b'],
      ]);
    });

    test('can be removed', async () => {
      const { queue, job, endPlain, add, started } = await behindPlainJob('k');
      await job.remove();
      await endPlain();
      await (await add('b', { rule: 'k', quick: true })).join();
      expect([await queue.get('a'), started()]).toEqual([undefined, ['b']]);
    });
  });

  test('a field that is undefined is dropped from an input and from a value', async () => {
    const adds = defineOperation({ id: 'adds', run: (input: object) => ({ input, missing: undefined }) });
    const { queue } = open({ operations: [adds] });
    await queue.serve();
    const job = await queue.enqueue(adds, { a: 1, b: undefined });
    expect([await job.join(), await job.getValue()]).toStrictEqual([Status.OK_STATUS, { input: { a: 1 } }]);
  });

  describe('limits', () => {
    test('suspend lets running jobs finish, starts no other, and outlasts a restart', async () => {
      const before = await withGated();
      const running = await before.add('running');
      const run = await before.runOf('running');
      await before.queue.suspend();
      await before.add('held', { quick: true });
      run.finish();
      await running.join();
      await before.queue.close();

      const { queue, started } = await withGated();
      const held = await queue.get('held');
      expect([(await held.explain()).reason, before.started(), started()]).toEqual(['suspended', ['running'], []]);
      await queue.resume();
      expect(await held.join()).toBe(Status.OK_STATUS);
    });

    test('concurrency holds, is not used up by blocked jobs, and can be lifted', async () => {
      const { queue, add, runOf, started } = await withGated({ concurrency: 8 });
      await queue.setLimits({ concurrency: 2 });
      for (const name of ['a', 'blocked']) await add(name, { rule: 'k' });
      const [, c] = [await add('b'), await add('c')];
      await Promise.all([runOf('a'), runOf('b')]);
      expect([(await c.explain()).reason, started().sort()]).toEqual(['groupLimit', ['a', 'b']]);
      await queue.setLimits({});
      await runOf('c');
    });

    test('a rate limit counts only the jobs that start', async () => {
      const { queue, add, runOf, started } = await withGated({ concurrency: 8 });
      await queue.setLimits({ rateLimit: { count: 2, per: HOUR } });
      await add('a', { rule: 'k' });
      await runOf('a');
      // A delayed job is found to be blocked only when it is due.
      const blocked = await add('blocked', { rule: 'k' }, { delay: 1 });
      await eventually(async () => (await blocked.explain()).reason === 'rule');
      await (await add('b', { quick: true })).join();
      const c = await add('c', { quick: true });
      expect([(await c.explain()).reason, started()]).toEqual(['rateLimit', ['a', 'b']]);
      await queue.setLimits({});
      await c.join();
    });

    test('a rate limit that is eased applies at once', async () => {
      const { queue, add, started } = await withGated();
      await queue.setLimits({ rateLimit: { count: 1, per: HOUR } });
      await (await add('a', { quick: true })).join();
      const jobs = [await add('b', { quick: true }), await add('c', { quick: true })];
      await queue.setLimits({ rateLimit: { count: 1, per: HOUR / 2 } });
      expect([(await jobs[0].explain()).reason, started()]).toEqual(['rateLimit', ['a']]);
      await queue.setLimits({ rateLimit: { count: 1, per: 20 } });
      await Promise.all(jobs.map((job) => job.join()));
    });

    test.each([
      [{ concurrency: 0 }, 'Expected concurrency'],
      [{ rateLimit: { count: 1 } }, 'Expected rateLimit.per'],
    ])('%j is refused', (limits, message) => expect(open().queue.setLimits(limits)).rejects.toThrow(message));
  });

  test('each of many waiters for one job is told its state a few times, and not once for each other waiter', async () => {
    const { queue, add } = await withGated(false);
    const job = await add('a');
    const inspected = jest.spyOn(JobTracker.prototype, 'inspected');
    const joins: Promise<Status>[] = [];
    for (let n = 0; n < 100; n++) joins.push((await queue.get('a')).join());
    await job.cancel();
    const results = await Promise.all(joins);
    const calls = inspected.mock.calls.length;
    inspected.mockRestore();
    expect(results).toEqual(Array(100).fill(Status.CANCEL_STATUS));
    expect(calls).toBeGreaterThanOrEqual(100);
    expect(calls).toBeLessThan(500);
  });

  describe('a schedule', () => {
    test('gives runs that can be found by id, and that neither overlap nor pile up', async () => {
      const { queue, operation, runOf, runs } = await withGated();
      await queue.setSchedule('tick', operation, { name: 'tick' }, { every: 20 });
      const first = await runOf('tick');
      const begun = Date.now();
      await eventually(async () => (await queue.schedules())[0].next.getTime() > begun + 100);
      const { jobs } = await queue.list();
      expect([runs.length, jobs.length, (await queue.get(jobs[0].id)).getName()]).toEqual([1, 1, 'tick']);

      first.finish();
      await runOf('tick', 1);
      expect([await queue.removeSchedule('tick'), await queue.removeSchedule('tick')]).toEqual([true, false]);
      expect(await queue.schedules()).toEqual([]);
    });

    /** The first run has failed, and the second is running. */
    async function afterFailedRun() {
      const world = await withGated({ concurrency: 8 });
      const { queue, operation, runOf } = world;
      const set = (every: number) => queue.setSchedule('a@b é', operation, { name: 'tick' }, { every });
      await set(20);
      (await runOf('tick')).fail(new Error('No'));
      const second = await runOf('tick', 1);
      const [old] = (await queue.list({ state: 'failed' })).jobs;
      const [newer] = (await queue.list({ state: 'running' })).jobs;
      return { ...world, set, old, newer, second };
    }

    test('refuses the retry of an old run until the newer one has ended', async () => {
      const { set, old, newer, runOf } = await afterFailedRun();
      await set(HOUR);
      await expect(old.retry()).rejects.toMatchObject({
        code: 'ERR_INVALID_STATE',
        message: expect.stringContaining(`"${newer.id}" has not ended`),
      });
      await newer.cancel();
      await newer.join();
      await old.retry();
      await runOf('tick', 2);
      await expect(newer.retry()).rejects.toThrow(`"${old.id}" has not ended`);
    });

    test.each(['never', 'before', 'after'])('skips its times during a retry (removed: %s)', async (removed) => {
      const { queue, set, old, newer, second, runOf } = await afterFailedRun();
      await set(HOUR);
      second.finish();
      await newer.join();
      if (removed === 'before') await queue.removeSchedule('a@b é');
      await old.retry();
      const retried = await runOf('tick', 2);
      if (removed === 'after') await queue.removeSchedule('a@b é');
      await set(20);
      const [{ next }] = await queue.schedules();
      await eventually(async () => (await queue.schedules())[0].next - next >= 60);
      expect(ids(await queue.list()).sort()).toEqual([old.id, newer.id]);
      retried.finish();
      await runOf('tick', 3);
    });

    test('keeps its next time when it is set again, unless its timing has changed', async () => {
      const before = open().queue;
      await before.setSchedule('a', echo, 1, { every: HOUR });
      await before.setSchedule('b', echo, { to: 'é' }, { cron: '30 4 1 1 *', timezone: 'Asia/Tokyo' });
      const [a, b] = await before.schedules();
      expect(b).toEqual({
        id: 'b',
        operation: 'echo',
        input: { to: 'é' },
        cron: '30 4 1 1 *',
        timezone: 'Asia/Tokyo',
        next: expect.anything(),
      });
      expect(b.next.toISOString()).toMatch(/-12-31T19:30:00/);
      await before.close();

      const { queue } = open();
      await until(() => Date.now() > a.next.getTime() - HOUR);
      await queue.setSchedule('a', echo, 2, { every: HOUR });
      expect(await queue.schedules()).toEqual([{ ...a, input: 2 }, b]);
      await queue.setSchedule('a', echo, 2, { every: 2 * HOUR });
      expect((await queue.schedules())[0].next - a.next).toBeGreaterThanOrEqual(HOUR);
    });

    test('catches up once on the times that passed while nobody served', async () => {
      const { queue, operation, runOf } = await withGated(false);
      await queue.setSchedule('tick', operation, { name: 'tick' }, { every: 10 });
      const [{ next }] = await queue.schedules();
      await until(() => Date.now() > next.getTime() + 50);
      await queue.serve();
      await runOf('tick');
      expect(await queue.stats()).toMatchObject({ running: 1, waiting: 0 });
    });

    test.each([
      [{}, 'either { cron, timezone } or { every }'],
      [{ cron: '* * * * *', every: 5 }, 'either { cron, timezone } or { every }'],
      [{ cron: 'often' }, 'Expected the cron expression to be valid'],
      [{ cron: '61 * * * *' }, 'Expected the cron expression to be valid'],
      [{ cron: '* * * * *', timezone: 'Mars' }, 'Expected timezone to be an IANA time zone'],
      [{ every: 0 }, 'Expected every to be from 1 millisecond'],
    ])('with %j is refused', (timing, message) =>
      expect(open().queue.setSchedule('a', echo, 1, timing)).rejects.toThrow(message),
    );
  });

  testRunning(open, differences);
  testCalls(open);
  testOperations(open);
  testInspecting(open);
  testKeys(open);
  describe('workflows', () => {
    testWorkflowCalls(open);
    testWorkflowEndings(open);
  });
  testFinding(open);
  testDifferences(open, differences);

  describe('a job that awaits others', testLending);

  function testLending() {
    test.each([
      ['its worker', { concurrency: 2 }, {}, 8],
      ['its manager', {}, {}, 2],
      ['the whole queue', { concurrency: 8 }, { concurrency: 2 }, 8],
    ])('lends its place under the limit of %s, which still holds', async (_, serveOptions, limits, concurrency) => {
      let [working, mostWorking, opened, mostOpen] = [0, 0, 0, 0];
      const work = async () => {
        mostWorking = Math.max(mostWorking, ++working);
        await new Promise(setImmediate);
        working--;
      };
      const tree = defineOperation({
        id: 'tree',
        async run(depth: number) {
          mostOpen = Math.max(mostOpen, ++opened);
          await work();
          const children = await Promise.all((depth > 0 ? [1, 2] : []).map(() => queue.enqueue(tree, depth - 1)));
          await Promise.all(children.map((child) => child.join()));
          await work();
          const sizes = await Promise.all(children.map((child) => child.getValue()));
          opened--;
          return sizes.reduce((sum, size) => sum + size, 1);
        },
      });
      const { queue } = open({ operations: [tree] }, { concurrency });
      await queue.setLimits(limits);
      const roots = await Promise.all(Array.from({ length: 30 }, () => queue.enqueue(tree, 2)));
      await queue.serve(serveOptions);
      await Promise.all(roots.map((root) => root.join()));

      expect(await Promise.all(roots.map((root) => root.getValue()))).toEqual(roots.map(() => 7));
      expect(mostWorking).toBeLessThanOrEqual(2);
      // Or all parents would have begun before the first child.
      expect(mostOpen).toBeLessThan(30);
    });

    test('also lends as a plain job of the serving manager', async () => {
      const { queue, manager } = await withGated({}, { concurrency: 1 });
      expect(await manager.submit(async () => (await (await queue.enqueue(echo, 1)).join()).message)).toBe('OK');
    });

    test('is refused if its own rule blocks the other', async () => {
      const caught = gate();
      const nested = defineOperation({
        id: 'nested',
        rule: () => RULES.k,
        async run(isParent: boolean) {
          try {
            if (isParent) await (await queue.enqueue(nested, false)).join();
          } catch (error) {
            caught.open(error);
          }
        },
      });
      const { queue } = open({ operations: [nested] });
      await queue.serve();
      await queue.enqueue(nested, true);
      const { code, message }: any = await caught.promise;
      expect([code, message]).toEqual(['ERR_DEADLOCK', expect.stringContaining('enqueue it and do not wait for it')]);
      expect(message).not.toMatch(/submit|withRule/);
    });
  }

  test('a pool runs the jobs on threads, with their token, and ends one that ignores its signal', async () => {
    const module = new URL('./fixtures/operations.js', import.meta.url);
    await using pool = new ThreadPool({ module, maxThreads: 2, gracePeriod: 10 });
    const { queue } = open({ operations: [spin, whereAmI] });
    await queue.serve({ pool });
    const spinning = await queue.enqueue(spin);
    const next = await queue.enqueue(whereAmI);
    await eventually(async () => (await spinning.getState()) === Job.RUNNING);
    expect((await next.explain()).reason).toBe('rule');

    await spinning.cancel();
    expect([(await spinning.join()).severity, await next.join()]).toEqual([Status.CANCEL, Status.OK_STATUS]);
    expect(await next.getValue()).toEqual({ isMainThread: false, fencingToken: expect.any(Number) });
    await queue.close();
  });
}
