// How a workflow is cancelled, fails and is retried.
import { describe, expect, test } from '@jest/globals';
import { Job, OperationCanceledError, Status } from 'umbra-jobs';
import { until } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import { HOUR, type Open } from './gated-queue.js';
import { asleep, endOf, failing, hasStep, openWorkflows, stepsOf, untilAborted } from './workflow-world.js';

/** Charges, does `middle`, and refunds if that throws. */
async function openOrder(open: Open, middle, options?) {
  const world = await openWorkflows(
    open,
    async (context) => {
      await context.step('charge', ({ key }) => (world.keys.push(key), world.did('charge')()));
      try {
        return await world.code.middle(context);
      } catch (error) {
        await context.step('refund', ({ signal }) => (signal.throwIfAborted(), world.code.refund()));
        throw error;
      }
    },
    options,
  );
  Object.assign(world.code, { middle, refund: world.did('refund') });
  return Object.assign(world, { keys: [] });
}

const approval = ({ waitFor }) => waitFor('approved');

export function testWorkflowEndings(open: Open) {
  test('a third cancel ends a workflow that no worker can run, and cancels its children', async () => {
    const world = await openOrder(open, ({ child }) => child('c', world.plain, 1, { id: 'c', delay: HOUR }));
    await asleep(await world.start());
    const job = await world.reopen({ operations: [] });
    expect([await job.cancel(), await job.cancel(), await job.cancel()]).toEqual([false, false, true]);
    expect([await endOf(job), await endOf(await world.queue.get('c'))]).toEqual(['canceled', 'canceled']);
    await expect(job.retry()).rejects.toThrow('restart: true');
    await job.remove();
    expect([await world.queue.get('c'), world.done]).toEqual([undefined, ['charge']]);
  });

  describe('a fault of the code', () => {
    const FAULTS = {
      'a name used twice': [
        ({ step }) => step('charge', () => 1),
        { code: 'ERR_DUPLICATE_STEP', message: expect.stringContaining("item's id") },
      ],
      'a call inside a step': [
        ({ step, sleep }) => step('outer', async () => (await null, void sleep('inner', 1))),
        { code: 'ERR_CALL_IN_STEP' },
      ],
      'a value that is not JSON': [({ step }) => step('date', () => new Date()), { code: 'ERR_NOT_JSON' }],
      "a child's refused input": [({ child, plain }) => child('c', plain, new Map()), { code: 'ERR_NOT_JSON' }],
      'a child with a key': [
        ({ child, plain }) => child('c', plain, 1, { share: 'k' }),
        { message: expect.stringContaining('share') },
      ],
      "a child with another job's id": [
        ({ child, plain }) => child('c', plain, 1, { id: 'w' }),
        { message: expect.stringContaining('another stored job') },
      ],
      'a wait that has lost a race': [
        async ({ waitFor, sleep }) => (await Promise.race([waitFor('a'), sleep('limit', 0)]), waitFor('a')),
        { code: 'ERR_DUPLICATE_WAIT', message: expect.stringMatching(/timeout.*array/) },
      ],
      'a sleep with no time': [({ sleep }) => sleep('nap', '1h'), { code: 'ERR_INVALID_ARG_TYPE' }],
    } as const;

    test.each(Object.entries(FAULTS))(
      'such as %s runs no catch, and retry goes on once it is mended',
      async (_, [middle, error]) => {
        const world = await openOrder(open, (context) => middle({ ...context, plain: world.plain }));
        const job = await world.start();
        expect(await endOf(job)).toMatchObject(error);
        world.code.middle = () => 'mended';
        await job.retry();
        expect([await endOf(job), world.done]).toEqual(['mended', ['charge']]);
      },
    );

    test('such as a changed kind leaves the children alone', async () => {
      const run = ({ child, waitFor }) =>
        Promise.all([child('pack', world.operation, { name: 'pack' }), waitFor('go')]);
      const world = await openWorkflows(open, run);
      const job = await world.start();
      const pack = await world.runOf('pack');
      await asleep(job);
      world.code.main = ({ step }) => step('pack', () => 1);
      await job.send('go', 'go');
      expect([(await endOf(job)).code, pack.monitor.isCanceled()]).toEqual(['ERR_STEP_KIND_CHANGED', false]);
      pack.finish('packed');
      world.code.main = run;
      await job.retry();
      expect([await endOf(job), world.started()]).toEqual([['packed', 'go'], ['pack']]);
    });
  });

  describe('a cancel', () => {
    test('ends a workflow that has not begun at once', async () => {
      const world = await openOrder(open, approval, { serve: false });
      const job = await world.start();
      expect([await job.cancel(), await endOf(job)]).toEqual([true, 'canceled']);
      await expect(job.send('approved')).rejects.toThrow('was cancelled');
    });

    test('rejects the open wait, and lets the workflow undo its work, also after a deploy that adds a step', async () => {
      const world = await openOrder(open, approval);
      await asleep(await world.start());
      const order = world.code.main;
      world.code.main = async (context) => (await context.step('new', world.did('new')), order(context));
      const job = await world.reopen({ serve: false });
      expect([await job.cancel(), await world.queue.cancelAll({ operation: 'main' })]).toEqual([false, 0]);
      await world.queue.serve();
      expect([await endOf(job), world.done]).toEqual(['canceled', ['charge', 'new', 'refund']]);
      expect(await stepsOf(job)).toEqual([
        'charge succeeded',
        'approved canceled',
        'new succeeded',
        'refund succeeded',
      ]);
      await expect(job.retry()).rejects.toThrow(/"refund" began after the cancel.*retry\(\{ restart: true \}\)/);
    });

    test('keeps a step from starting after a deploy that has removed the latest one', async () => {
      const world = await openOrder(open, (context) => context.step('mail', () => 1).then(() => approval(context)));
      await asleep(await world.start());
      world.code.middle = async (context) => (await approval(context), context.step('ship', world.did('ship')));
      const job = await world.reopen({ serve: false });
      await job.send('approved');
      await job.cancel();
      await world.queue.serve();
      expect([await endOf(job), world.done]).toEqual(['canceled', ['charge', 'refund']]);
    });

    test('keeps a step from starting that a message before it has led to', async () => {
      const world = await openOrder(
        open,
        async (context) => (await approval(context), context.step('ship', world.did('ship'))),
      );
      await asleep(await world.start());
      const job = await world.reopen({ serve: false });
      await job.send('approved');
      await job.cancel();
      await world.queue.serve();
      expect([await endOf(job), world.done]).toEqual(['canceled', ['charge', 'refund']]);
    });

    test.each(['its handle', 'the manager'])(
      'through %s gives the value of a step that succeeds all the same, and rejects the next call',
      async (way) => {
        const world = await openWorkflows(open, async ({ step }) => {
          const charge = await step(
            'charge',
            (context) => (world.done.push('charge'), untilAborted(context).catch(() => 'paid')),
          );
          const error = await step('ship', world.did('ship')).catch((error) => error);
          return [
            error instanceof OperationCanceledError,
            await step('refund', ({ signal }) => [charge, signal.aborted]),
          ];
        });
        let local;
        world.manager.addJobChangeListener({ running: ({ job }) => (local ??= job) });
        const job = await world.start();
        await until(() => world.done.length === 1 && local);
        await (way === 'its handle' ? job : local).cancel();
        expect([await endOf(job), world.done]).toEqual([[true, ['paid', false]], ['charge']]);
      },
    );

    test('reaches children at every depth, and awaits them', async () => {
      const world = await openOrder(open, ({ child }) => child('middle', world.inner));
      world.code.inner = ({ child }) =>
        Promise.all([
          child('running', world.operation, { name: 'deaf' }),
          child('later', world.operation, { name: 'later' }, { delay: HOUR }),
        ]);
      const job = await world.start();
      const deaf = await world.runOf('deaf');
      await job.cancel();
      await until(() => deaf.monitor.isCanceled());
      expect([world.done, (await job.getState()) === Job.NONE]).toEqual([['charge'], false]);
      deaf.fail(new Error('Stopped'));
      expect([await endOf(job), world.done, world.started()]).toEqual(['canceled', ['charge', 'refund'], ['deaf']]);
    });

    test.each(['cancel', 'replace'])('by %s reaches children at every depth that have all the workers', async (way) => {
      const main = ({ child, input }) => input ?? child('middle', world.inner);
      const world = await openWorkflows(open, main, { concurrency: 1 });
      world.code.inner = ({ child }) => Promise.all([1, 2, 3].map((n) => child(`pack ${n}`, world.plain, n)));
      world.code.plain = (_, monitor) => (world.done.push('pack'), untilAborted(monitor));
      const job = await world.queue.enqueue(world.workflow, undefined, { replace: 'order' });
      await until(() => world.done.length === 1);
      await (way === 'cancel' ? job.cancel() : world.queue.enqueue(world.workflow, 'new', { replace: 'order' }));
      expect([await endOf(job), world.done]).toEqual([way === 'cancel' ? 'canceled' : 'new', ['pack']]);
    });

    test('is final at a later wait, or at a second cancel', async () => {
      const world = await openWorkflows(open, ({ waitFor, sleep, step, input }) =>
        waitFor('go')
          .catch(() => (input === 'sleeps' ? sleep('more', HOUR) : step('undo', untilAborted)))
          .finally(world.did('finally')),
      );
      const jobs = [await world.start('sleeps'), await world.start('works', { id: 'x' })];
      await Promise.all(jobs.map(asleep));
      expect(await world.queue.cancelAll({ operation: 'main' })).toBe(2);
      await hasStep(jobs[1], 'undo running');
      await jobs[1].cancel();
      expect([await Promise.all(jobs.map(endOf)), world.done]).toEqual([['canceled', 'canceled'], []]);
    });

    test('is forgotten by a retry, if nothing was undone', async () => {
      const world = await openWorkflows(open, async (context) => [
        await context.step('a', world.did('a')),
        await approval(context),
      ]);
      const job = await world.start();
      await asleep(job);
      await job.cancel();
      await job.join();
      await job.retry();
      await job.send('approved', 'yes');
      expect([await endOf(job), world.done]).toEqual([['a', 'yes'], ['a']]);
    });

    test('comes before a replacement, which starts afresh', async () => {
      const world = await openOrder(open, (context) => (context.input === 'old' ? approval(context) : context.input));
      const job = await world.queue.enqueue(world.workflow, 'old', { replace: 'order' });
      await asleep(job);
      await world.queue.enqueue(world.workflow, 'new', { replace: 'order' });
      expect([await endOf(job), world.done, new Set(world.keys).size]).toEqual([
        'new',
        ['charge', 'refund', 'charge'],
        2,
      ]);
    });
  });

  describe('a workflow whose function has ended', () => {
    test('stops the steps and children that are left, and keeps its rule until they have', async () => {
      const [winner, loser] = [gate(), gate()];
      const world = await openWorkflows(open, ({ step, child }) =>
        Promise.race([
          step('winner', () => winner.promise),
          step('loser', (context) => untilAborted(context).catch(() => (world.done.push('aborted'), loser.promise))),
          child('left', world.operation, { name: 'deaf' }),
        ]),
      );
      const job = await world.start({ rule: 'k' });
      const deaf = await world.runOf('deaf');
      const rival = await world.add('rival', { rule: 'k', quick: true });
      winner.open('won');
      await until(() => deaf.monitor.isCanceled() && world.done.length === 1);
      loser.open();
      await asleep(job);
      expect([(await job.explain()).message, world.started()]).toEqual([
        expect.stringMatching(/child "left".* to stop/),
        ['deaf'],
      ]);
      deaf.finish();
      expect([await endOf(job), await rival.join()]).toEqual(['won', Status.OK_STATUS]);
    });
  });

  describe('retry', () => {
    test('runs again the step that failed and what its failure cut off, with the same keys', async () => {
      const keys: string[] = [];
      let isMended = false;
      const cutOff = gate();
      const world = await openWorkflows(open, async ({ step, child }) => {
        await step('tolerated', () => (world.done.push('tolerated'), Promise.reject(new Error('Fine')))).catch(
          () => {},
        );
        return Promise.all([
          step('cut off', (context) => (keys.push(context.key), isMended ? 1 : untilAborted(context))),
          child('child', world.operation, { name: 'child' }),
          step('fails', ({ key }) => (keys.push(key), isMended ? 3 : cutOff.promise)),
        ]);
      });
      const job = await world.start();
      await world.runOf('child');
      await until(() => keys.length === 2);
      cutOff.fail(new Error('Down'));
      expect((await endOf(job)).message).toBe('Down');
      isMended = true;
      expect(await world.queue.retryAll({ state: 'failed' })).toBe(1);
      await until(() => world.runs.length === 2);
      world.runs[1].finish(2);
      expect([await endOf(job), keys.slice(2), world.done]).toEqual([[1, 2, 3], keys.slice(0, 2), ['tolerated']]);
      expect((await world.queue.list()).jobs).toHaveLength(2);
    });

    test.each(['a failure', 'a cancel'])(
      'runs only a refund that failed after %s, and is then refused',
      async (cause) => {
        const ship = ({ step }) => step('ship', () => (world.done.push('ship'), Promise.reject(new Error('Lost'))));
        const world = await openOrder(open, cause === 'a cancel' ? approval : ship);
        world.code.refund = failing(new Error('Bank down'));
        const job = await world.start();
        if (cause === 'a cancel') await asleep(job).then(() => job.cancel());
        expect((await endOf(job)).message).toBe('Bank down');
        world.code.refund = world.did('refund');
        await job.retry();
        expect([await endOf(job), world.done]).toMatchObject(
          cause === 'a cancel'
            ? ['canceled', ['charge', 'refund']]
            : [{ message: 'Lost' }, ['charge', 'ship', 'refund']],
        );
        await expect(job.retry()).rejects.toThrow('retry({ restart: true })');
        expect(await world.queue.retryAll({ operation: 'main' })).toBe(0);
      },
    );

    test('runs again each failure that allSettled had gathered, and logs the lines that are new', async () => {
      const world = await openWorkflows(
        open,
        async ({ step, log }) => {
          await step('tolerated', () => (world.done.push('tolerated'), Promise.reject(new Error('Fine')))).catch(
            () => {},
          );
          log('packing');
          const ends = await Promise.allSettled([
            step('a', () => world.code.pack()),
            step('b', () => world.code.pack()),
            step('last', () => hasStep(job, 'b failed').then(world.did('last'))),
          ]);
          const isPacked = ends.every(({ status }) => status === 'fulfilled');
          log(isPacked ? 'packed' : 'not packed');
          if (!isPacked) throw new Error('Some failed');
        },
        { serve: false },
      );
      world.code.pack = failing(new Error('No box'));
      const job = await world.start();
      await world.queue.serve();
      expect((await endOf(job)).message).toBe('Some failed');
      world.code.pack = world.did('pack');
      await job.retry();
      expect([await endOf(job), world.done]).toEqual([undefined, ['tolerated', 'last', 'pack', 'pack']]);
      expect((await job.inspect()).logs.map(({ text }) => text)).toEqual(['packing', 'not packed', 'packed']);
    });

    test('with restart forgets the history and the children, and gives new keys', async () => {
      const world = await openOrder(open, ({ child }) => child('pack', world.plain, 1, { id: 'pack' }));
      world.code.plain = failing(new Error('No box'));
      const job = await world.start();
      await job.join();
      world.code.plain = () => 'packed';
      await job.retry({ restart: true });
      expect([await endOf(job), world.done, new Set(world.keys).size]).toEqual([
        'packed',
        ['charge', 'refund', 'charge'],
        2,
      ]);
      expect(await stepsOf(job)).toEqual(['charge succeeded', 'pack succeeded']);
    });

    test('goes on inside a child workflow, and takes a message that came after a timeout', async () => {
      const world = await openWorkflows(open, ({ child }) => child('inner', world.inner, undefined, { id: 'inner' }));
      world.code.inner = async ({ step, waitFor }) => [
        await step('a', world.did('a')),
        await waitFor('go', { timeout: 0 }),
      ];
      const job = await world.start();
      expect((await endOf(job)).name).toBe('TimeoutError');
      await (await world.queue.get('inner')).send('go', 'late');
      await job.retry();
      expect([await endOf(job), world.done]).toEqual([['a', 'late'], ['a']]);
    });
  });
}
