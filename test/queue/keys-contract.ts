// What `share` and `replace` do at `enqueue`.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { until } from '../operations/harness.js';
import { eventually } from '../redis/harness.js';
import { HOUR, openGated, type Open } from './gated-queue.js';

const valueOf = async (job) => (await job.join(), job.getValue());
const valuesOf = (jobs) => Promise.all(jobs.map(valueOf));
const QUICK = { quick: true };
const [SHARE, REPLACE] = [{ share: 'doc/1' }, { replace: 'doc/1' }];

export function testKeys(open: Open) {
  async function serving() {
    const world = openGated(open);
    await world.queue.serve();
    return world;
  }

  describe('replace', () => {
    test.each([
      [
        'one after another',
        async (calls) => {
          const jobs: any[] = [];
          for (const call of calls) jobs.push(await call());
          return jobs;
        },
      ],
      ['at once', (calls) => Promise.all(calls.map((call) => call()))],
    ])('gives one run for ten edits %s, with the last input, and all get its result', async (_how, makeAll) => {
      const { queue, add, started } = await serving();
      const edit = (n: number) => () => add(`edit ${n}`, QUICK, { ...REPLACE, delay: HOUR });
      const jobs = await makeAll(Array.from({ length: 10 }, (_, n) => edit(n)));
      const values = valuesOf(jobs);
      await jobs[0].wakeUp();
      expect([await values, started()]).toEqual([jobs.map(() => 'edit 9'), ['edit 9']]);
      expect(await queue.stats()).toMatchObject({ succeeded: 1, canceled: 0, sleeping: 0, waiting: 0 });
    });

    test('takes all from the last call: its delay, operation, rule, priority and families', async () => {
      const index = defineOperation({ id: 'index', family: 'new', run: () => 'indexed' });
      const { queue, add, runOf } = openGated(open, { operations: [index] });
      await queue.serve();
      await add('holder', { rule: 'k' });
      await runOf('holder');
      const first = await add('blocked', { rule: 'k' }, { ...REPLACE, family: 'old' });
      await add('sleeping', {}, { ...REPLACE, delay: HOUR });
      expect(await first.getState()).toBe(Job.SLEEPING);
      await queue.enqueue(index, undefined, { ...REPLACE, priority: Job.SHORT });
      expect(await valueOf(first)).toBe('indexed');
      expect(await first.inspect()).toMatchObject({ operation: 'index', priority: Job.SHORT, families: ['new'] });
      const count = async (filter) => (await queue.list(filter)).jobs.length;
      const filters = [{ family: 'old' }, { family: 'new' }, { operation: 'gated' }, { operation: 'index' }];
      expect(await Promise.all(filters.map(count))).toEqual([0, 1, 1, 1]);
    });

    test.each([
      ['stops', (run) => run.fail(run.monitor.signal.reason)],
      ['finishes', (run) => run.finish('stale')],
      ['fails', (run) => run.fail(new Error('No'))],
    ])('during a run cancels it, and starts the last input when it %s', async (_how, end) => {
      const { add, runOf, started } = await serving();
      const first = await add('deaf', {}, { ...REPLACE, retry: { attempts: 3, delay: HOUR } });
      const heard: unknown[] = [];
      first.andThen(({ value }) => heard.push(value));
      const run = await runOf('deaf');
      const jobs = [first, await add('second', QUICK, REPLACE), await add('third', QUICK, REPLACE)];
      const values = valuesOf(jobs);
      await until(() => run.monitor.isCanceled());
      await (await add('free', QUICK)).join();
      end(run);
      expect([await values, started(), heard]).toEqual([
        ['third', 'third', 'third'],
        ['deaf', 'free', 'third'],
        ['third'],
      ]);
    });

    test('during a run outlasts a restart', async () => {
      const first = await serving();
      const { id } = await first.add('deaf', {}, REPLACE);
      await first.runOf('deaf');
      await first.add('second', QUICK, REPLACE);
      const closed = first.queue.close({ timeout: 0 });
      (await first.runOf('deaf')).finish();
      await closed;
      const { queue, started } = await serving();
      expect([await valueOf(await queue.get(id)), started().filter((name) => name !== 'second')]).toEqual([
        'second',
        [],
      ]);
    });

    test('between attempts frees the old rule, and starts with the first attempt', async () => {
      const { add, runOf } = await serving();
      const job = await add('flaky', { rule: 'k' }, { ...REPLACE, retry: { attempts: 2, delay: HOUR } });
      (await runOf('flaky')).fail(new Error('No'));
      await eventually(async () => (await job.getState()) === Job.SLEEPING);
      const rival = await add('rival', { rule: 'k', quick: true });
      await add('mended', { rule: 'other', quick: true }, REPLACE);
      expect([await valuesOf([job, rival]), (await job.inspect()).attempt]).toEqual([['mended', 'rival'], 1]);
    });

    test('is ended by a later cancel, along with the run that it waits for, and a retry has the last input', async () => {
      const { add, runOf, started } = await serving();
      await add('deaf', {}, REPLACE);
      const run = await runOf('deaf');
      const job = await add('second', QUICK, REPLACE);
      await job.cancel();
      await until(() => run.monitor.isCanceled());
      run.fail(run.monitor.signal.reason);
      expect([(await job.join()).severity, started()]).toEqual([Status.CANCEL, ['deaf']]);
      expect(await job.inspect()).toMatchObject({ state: 'canceled', attempt: 0, input: { name: 'second' } });
      await job.retry();
      expect([await valueOf(job), started()]).toEqual(['second', ['deaf', 'second']]);
    });

    test('is never dropped, at whatever moment of a run it comes', async () => {
      const { add, started } = await serving();
      for (let n = 0; n < 60; n += 2) {
        await add(`edit ${n}`, QUICK, REPLACE);
        for (let turn = 0; turn < n; turn += 4) await new Promise(setImmediate);
        expect(await valueOf(await add(`edit ${n + 1}`, QUICK, REPLACE))).toBe(`edit ${n + 1}`);
      }
      expect(started().at(-1)).toBe('edit 59');
    });
  });

  test('an operation whose id ends in half a character takes a key and a rule, and is listed', async () => {
    const odd = defineOperation({ id: 'cut \ud83d', rule: () => new KeyRule('k'), run: (n: number) => n });
    const { queue, causes } = open({ operations: [odd] });
    const jobs = await Promise.all([SHARE, {}, {}].map((options, n) => queue.enqueue(odd, n, options)));
    await queue.serve();
    expect([await valuesOf(jobs), causes()]).toEqual([[0, 1, 2], []]);
    const count = async (operation: string) => (await queue.list({ operation })).jobs.length;
    expect([await count(odd.id), await count('cut \ud83e'), await count('cut \ufffd')]).toEqual([3, 0, 0]);
  });

  describe('share', () => {
    test('gives the job that sleeps, waits or runs, with the input that it has', async () => {
      const { queue, add, runOf, started } = openGated(open);
      const jobs = await Promise.all(['first', 'second'].map((name) => add(name, {}, { ...SHARE, delay: HOUR })));
      await jobs[0].wakeUp();
      jobs.push(await add('third', {}, SHARE));
      await queue.serve();
      const run = await runOf('first');
      jobs.push(await add('fourth', {}, SHARE));
      run.finish(7);
      expect([await valuesOf(jobs), started()]).toEqual([[7, 7, 7, 7], ['first']]);
    });

    test.each([undefined, 'k'])('raises the priority for a more urgent caller (rule: %s)', async (rule) => {
      const { queue, add, started } = openGated(open);
      const ahead = await add('ahead', { rule, quick: true });
      await add('shared', { rule, quick: true }, SHARE);
      await add('urgent', {}, { ...SHARE, priority: Job.SHORT });
      await add('idle', {}, { ...SHARE, priority: Job.DECORATE });
      await queue.serve({ concurrency: 1 });
      await ahead.join();
      expect(started()).toEqual(['shared', 'ahead']);
    });

    test('starts anew after a job that was cancelled and still runs', async () => {
      const { add, runOf, started } = await serving();
      const first = await add('deaf', {}, SHARE);
      const run = await runOf('deaf');
      await first.cancel();
      const jobs = [await add('second', QUICK, SHARE), await add('third', QUICK, SHARE)];
      run.finish('stale');
      expect([await valuesOf(jobs), started()]).toEqual([
        ['second', 'second'],
        ['deaf', 'second'],
      ]);
    });
  });

  describe.each([SHARE, REPLACE])('the key of %j', (key) => {
    test.each([
      ['succeeded', async (_job, start) => (await start()).finish()],
      ['failed', async (_job, start) => (await start()).fail(new Error('No'))],
      ['been cancelled', (job) => job.cancel()],
      ['been removed', (job) => job.remove()],
    ])('is free when its job has %s', async (_how, end) => {
      const { add, runOf } = await serving();
      const first = await add('first', {}, { ...key, delay: HOUR });
      await end(first, async () => (await first.wakeUp(), runOf('first')));
      await first.join();
      const second = await add('second', QUICK, key);
      expect([second.id === first.id, await valueOf(second)]).toEqual([false, 'second']);
    });

    test('is not taken back by a retry', async () => {
      const { add } = openGated(open);
      const first = await add('first', {}, key);
      await first.cancel();
      await first.retry();
      expect((await add('second', {}, key)).id).not.toBe(first.id);
    });
  });

  test('keys are text, and both options use the same ones', async () => {
    const { add } = openGated(open);
    const keys = ['a', 'A', 'a ', 'a:b', 'a%003Ab', "'; --", '\0', '\ud800', '\ud801', '{x}'];
    const idsFor = (use: string) => Promise.all(keys.map(async (key) => (await add('job', {}, { [use]: key })).id));
    const ids = await idsFor('share');
    expect([new Set(ids).size, await idsFor('replace')]).toEqual([keys.length, ids]);
  });

  test.each([
    [{ share: 'a', replace: 'a' }, 'Expected replace to be left out with "share"'],
    [{ share: 'a', id: 'a' }, 'Expected id to be left out with "share"'],
    [{ replace: 7 }, 'Expected replace to be a string'],
    [{ replace: '' }, 'Expected replace to be a string that is not empty'],
    [{ share: 'x'.repeat(1001) }, 'Expected the length of share to be 1000 at most'],
  ])('enqueue refuses a wrong key (%#)', async (options, message) => {
    const { queue, operation } = openGated(open);
    await expect(queue.enqueue(operation, { name: 'a' }, options)).rejects.toThrow(message);
  });
}
