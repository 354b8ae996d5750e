// What a Cluster and a JobStore both promise about a run: how it is stopped, what follows it, and whom it keeps waiting.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { eventually } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import type { Differences } from './differences.js';
import { HOUR, openGated, RULES, type Open } from './gated-queue.js';

const aborted = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));

export function testRunning(open: Open, differences: Differences) {
  const withGated = (operations?: unknown[], managerOptions?: object) =>
    openGated(open, { operations }, managerOptions);

  describe('a run that is cut short', () => {
    const handlers: [string, (monitor) => unknown][] = [
      ['returns', () => 'half done'],
      ['returns CANCEL', () => Status.CANCEL_STATUS],
      ['throws the reason', (monitor) => monitor.signal.throwIfAborted()],
      ['throws something else', () => Promise.reject(new Error('Socket closed'))],
    ];
    const stops: [string, (opened) => Promise<unknown>][] = [
      ['a shutdown of its manager', ({ manager }) => manager.shutdown()],
      ['the deadline of close', ({ queue }) => queue.close({ timeout: 0 })],
    ];

    describe.each(stops)('by %s', (_stop, stop) => {
      test.each(handlers)('runs again, with its one attempt, if its handler %s', async (_handler, onAbort) => {
        const begun = gate();
        const pages = (run) => defineOperation({ id: 'pages', run });
        const stopped = pages(async (_, monitor) => (begun.open(), await aborted(monitor), onAbort(monitor)));
        const first = open({ operations: [stopped] });
        await first.queue.enqueue(stopped, undefined, { id: 'export' });
        await first.queue.serve();
        await begun.promise;
        await stop(first);
        await first.queue.close();

        const { queue } = open({ operations: [pages(() => 'all done')] });
        await queue.serve();
        const job = await queue.get('export');
        expect([await job.join(), await job.getValue()]).toEqual([Status.OK_STATUS, 'all done']);
      });
    });
  });

  test('serve rejects on a manager that is shut down, and can be called again with another', async () => {
    const { queue, manager, add } = withGated();
    await manager.shutdown();
    await expect(queue.serve({ manager })).rejects.toMatchObject({ code: 'ERR_SHUT_DOWN' });
    await queue.serve({ manager: new manager.constructor() });
    expect(await (await add('a', { quick: true })).join()).toBe(Status.OK_STATUS);
  });

  test('a job that awaits close gets a DeadlockError, and the queue closes', async () => {
    const caught = gate();
    const quit = defineOperation({
      id: 'quit',
      async run() {
        try {
          await queue.close();
        } catch (error) {
          caught.open(error);
        }
      },
    });
    const { queue } = open({ operations: [quit] });
    await queue.enqueue(quit);
    await queue.serve();
    expect(await caught.promise).toMatchObject({ name: 'DeadlockError' });
    await queue.close();
  });

  test('a job that only sets off a function that awaits close ends well, and so does the close', async () => {
    const closed = gate();
    const quit = defineOperation({
      id: 'quit',
      async run() {
        closed.open((async () => await first.queue.close())());
        await new Promise(setImmediate);
      },
    });
    const first = open({ operations: [quit] });
    await first.queue.enqueue(quit, undefined, { id: 'quit' });
    await first.queue.serve();
    await closed.promise;
    expect(await (await open().queue.get('quit')).join()).toBe(Status.OK_STATUS);
  });

  describe.each([
    ['its worker', { concurrency: 4 }, {}, 8],
    ['its manager', {}, {}, 4],
    ['the whole queue', { concurrency: 8 }, { concurrency: 4 }, 8],
  ])('jobs that fill the limit of %s and only wait', (_limit, serveOptions, limits, concurrency) => {
    test.each([
      ['a delayed job', ({ add }) => add('awaited', {}, { delay: HOUR })],
      ['a job of an unknown operation', ({ queue }) => queue.enqueue(unknown, undefined, { id: 'awaited' })],
      ['a job whose rule is held', ({ add, manager }) => (holdRule(manager), add('awaited', { rule: 'k' }))],
    ])('for %s let others run, and then go on', async (_awaited, addAwaited) => {
      let waiting = 0;
      const waiter = defineOperation({
        id: 'waiter',
        async run() {
          const awaited = await queue.get('awaited');
          waiting++;
          return (await awaited.join()).severity;
        },
      });
      const world = withGated([waiter], { concurrency });
      const { queue, add } = world;
      await queue.setLimits(limits);
      const awaited = await addAwaited(world);
      const waiters = await Promise.all([1, 2, 3, 4].map(() => queue.enqueue(waiter)));
      await queue.serve(serveOptions);
      await eventually(async () => (await new Promise(setImmediate), waiting === 4));

      expect(await (await add('other', { quick: true })).join()).toBe(Status.OK_STATUS);
      await awaited.cancel();
      await Promise.all(waiters.map((job) => job.join()));
      expect(await Promise.all(waiters.map((job) => job.getValue()))).toEqual(waiters.map(() => Status.CANCEL));
    });
  });

  describe('between attempts, a job', () => {
    async function afterFailure(retry: object) {
      const world = withGated();
      await world.queue.serve();
      const job = await world.add('flaky', { rule: 'k' }, { retry: { attempts: 2, ...retry } });
      (await world.runOf('flaky')).fail(new Error('No'));
      await eventually(async () => (await job.getState()) === Job.SLEEPING);
      const plain = world.job('plain', { rule: RULES.k }, () => void world.runs.push({ name: 'plain' }));
      plain.schedule();
      return { ...world, job, plain, stored: await world.add('stored', { rule: 'k', quick: true }) };
    }

    test('keeps its rule against stored and plain jobs, until it is cancelled', async () => {
      const { add, job, plain, stored, started } = await afterFailure({ delay: HOUR });
      await (await add('free', { quick: true })).join();
      expect([started(), plain.getState()]).toEqual([['flaky', 'free'], Job.WAITING]);
      await job.cancel();
      expect([await plain.join(), await stored.join()]).toEqual([Status.OK_STATUS, Status.OK_STATUS]);
    });

    test('makes its next attempt before them', async () => {
      const { plain, stored, runOf, started } = await afterFailure({ delay: 500 });
      (await runOf('flaky', 1)).finish();
      await Promise.all([plain.join(), stored.join()]);
      expect(started().slice(0, 2)).toEqual(['flaky', 'flaky']);
    });

    test('frees its rule with keepRule: false', async () => {
      const { job, plain, stored } = await afterFailure({ delay: HOUR, keepRule: false });
      expect([await plain.join(), await stored.join()]).toEqual([Status.OK_STATUS, Status.OK_STATUS]);
      expect(await job.getState()).toBe(Job.SLEEPING);
    });

    test('that has freed its rule waits for it like any other', async () => {
      const { queue, add, runOf, started } = withGated();
      await queue.serve();
      const job = await add('flaky', { rule: 'k' }, { retry: { attempts: 2, delay: 200, keepRule: false } });
      await add('rival', { rule: 'k' });
      (await runOf('flaky')).fail(new Error('No'));
      const rival = await runOf('rival');
      await eventually(async () => (await job.explain()).reason === 'rule');
      expect(started()).toEqual(['flaky', 'rival']);
      rival.finish();
      (await runOf('flaky', 1)).finish();
      expect(await job.join()).toBe(Status.OK_STATUS);
    });
  });

  test.each([undefined, 'k'])(
    'a delayed job that came due while nobody served goes before later ones, where due jobs go first (rule: %s)',
    async (rule) => {
      const first = withGated();
      await first.add('delayed', { rule, quick: true }, { delay: 50 });
      const dueAt = Date.now() + 50;
      await first.queue.close();
      await eventually(async () => (await new Promise(setImmediate), Date.now() > dueAt));

      const { queue, add, started } = withGated();
      const later = await add('later', { rule, quick: true });
      await queue.serve({ concurrency: 1 });
      await Promise.all([later.join(), (await queue.get('delayed')).join()]);
      expect(started()).toEqual(differences.dueJobsGoFirst ? ['delayed', 'later'] : ['later', 'delayed']);
    },
  );

  test.each(['rule', 'name', 'enablesFor'])(
    'a job whose input the new %s cannot read does not stop the others, and any failure reaches onError once',
    async (field) => {
      const send = (fields = {}) => defineOperation({ id: 'send', run: (_: any) => 'sent', ...fields });
      const readers = {
        rule: ({ to }) => new KeyRule(to.id),
        name: ({ to }) => to.id,
        enablesFor: ({ to }) => !!to.id,
      };
      const { queue, causes } = open({ operations: [send({ [field]: readers[field] })] });
      const old = await queue.enqueue(send(), {}, { retry: { attempts: 3, delay: HOUR } });
      const fresh = await queue.enqueue(send(), { to: { id: 'a' } });
      await queue.serve();
      const result = await old.join();
      expect(await fresh.join()).toBe(Status.OK_STATUS);
      // A name is stored with its job, so the worker has no need to work it out.
      const expected = field === 'name' ? [Status.OK, 0] : [Status.ERROR, 1];
      await eventually(async () => (await new Promise(setImmediate), causes().length >= expected[1]!));
      expect([result.severity, causes().length]).toEqual(expected);
    },
  );
}

const unknown = defineOperation({ id: 'unknown', run() {} });

function holdRule(manager) {
  void manager.withRule(RULES.k, () => new Promise(() => {}));
}
