// What `step`, `sleep`, `waitFor` and `child` do.
import { describe, expect, test } from '@jest/globals';
import { DeadlockError, Job, Status, TimeoutError } from 'umbra-jobs';
import { eventually, until } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import { HOUR, type Open } from './gated-queue.js';
import { asleep, endOf, failing, hasStep, openWorkflows, stepsOf, untilAborted } from './workflow-world.js';

export function testWorkflowCalls(open: Open) {
  describe('a step', () => {
    test('runs once, and its lines are logged once, however often the function runs', async () => {
      const world = await openWorkflows(open, async ({ step, waitFor, log }) => {
        log('top');
        const charge = await step('charge', world.did('charge', { cents: 5 }));
        log('charged');
        const answers = [await waitFor('go'), await waitFor('go')];
        return [charge, answers, await step('ship', world.did('ship'))];
      });
      let job = await world.start();
      await asleep(job);
      await job.send('go', 1);
      await hasStep(job, 'go succeeded');
      job = await world.reopen();
      await job.send('go', 2);
      expect([await endOf(job), world.done]).toEqual([
        [{ cents: 5 }, [1, 2], 'ship'],
        ['charge', 'ship'],
      ]);
      const { steps, logs } = await job.inspect();
      expect(logs.map(({ text }) => text)).toEqual(['top', 'charged']);
      expect(steps[0]).toMatchObject({
        name: 'charge',
        kind: 'step',
        state: 'succeeded',
        attempts: 1,
        value: { cents: 5 },
      });
      expect(steps[0].endedAt.getTime()).toBeGreaterThanOrEqual(steps[0].startedAt.getTime());
    });

    test('has one key in all attempts, which no other step or workflow has, even with the same id', async () => {
      const keys: string[] = [];
      const flaky = ({ key, attempt }) => (keys.push(key), attempt === 1 ? Promise.reject(new Error('Once')) : attempt);
      const world = await openWorkflows(open, async ({ step }) => [await step('a', flaky), await step('b', flaky)], {
        fields: { retry: { attempts: 2, delay: 0 } },
      });
      const job = await world.start();
      expect(await endOf(job)).toEqual([2, 2]);
      await job.remove();
      await endOf(await world.start());
      expect([keys.length, new Set(keys).size, keys[0] === keys[1]]).toEqual([8, 4, true]);
    });

    test('sleeps between attempts until wakeUp, and retry.when sees the original error', async () => {
      class Busy extends RangeError {
        code = 'E_BUSY';
        details = { after: 3 };
      }
      const retry = { attempts: 5, delay: HOUR, when: (error, attempt) => error instanceof Busy && attempt < 2 };
      const world = await openWorkflows(open, ({ step }) =>
        step('call', failing(new Busy('Busy')), { retry }).catch((error) => [
          error instanceof Busy,
          error instanceof RangeError,
          error.message,
          error.code,
          error.details,
        ]),
      );
      const job = await world.start();
      await asleep(job);
      expect((await job.inspect()).steps).toMatchObject([
        { state: 'sleeping', attempts: 1, error: { message: 'Busy' } },
      ]);
      expect(await job.explain()).toMatchObject({
        reason: 'delay',
        message: expect.stringContaining('attempt 2 of its step "call"'),
      });
      expect(await job.wakeUp()).toBe(true);
      expect(await endOf(job)).toEqual([false, true, 'Busy', 'E_BUSY', { after: 3 }]);
      expect((await job.inspect()).steps).toMatchObject([{ state: 'failed', attempts: 2 }]);
    });

    test("has the workflow's timeout, which does not limit the whole", async () => {
      const run = async ({ step, sleep }) => {
        await sleep('nap', 30);
        return step('slow', untilAborted).catch((error) => error instanceof TimeoutError && error.message);
      };
      const world = await openWorkflows(open, run, { fields: { timeout: 10 } });
      expect(await endOf(await world.start())).toBe('Step "slow" timed out after 10 ms');
    });
  });

  describe('a workflow that only waits', () => {
    test('holds no worker, keeps its rule over a restart, and says what it waits for', async () => {
      const world = await openWorkflows(open, ({ waitFor }) => waitFor('approved'), { concurrency: 1 });
      await asleep(await world.start({ rule: 'k' }));
      await world.add('rival', { rule: 'k', quick: true });
      const job = await world.reopen();
      await (await world.add('other', { quick: true })).join();
      expect([world.started(), (await job.inspect()).dueAt]).toEqual([['other'], undefined]);
      expect((await job.explain()).message).toBe('Job "main" is waiting for the message "approved".');
      expect((await (await world.queue.get('rival')).explain()).blockedBy.id).toBe('w');
      expect(await job.wakeUp()).toBe(false);
      await job.send('approved');
      expect(await (await world.queue.get('rival')).join()).toBe(Status.OK_STATUS);
    });

    test('sleeps until the time of the first call, or until wakeUp', async () => {
      const world = await openWorkflows(open, ({ sleep }) => sleep('cool off', HOUR));
      let job = await world.start();
      await asleep(job);
      const { dueAt } = (await job.inspect()).steps[0];
      world.code.main = ({ sleep, waitFor }) => Promise.all([sleep('cool off', 1), waitFor('nudge')]).then(() => 'up');
      job = await world.reopen();
      await job.send('nudge');
      await hasStep(job, 'nudge succeeded');
      await asleep(job);
      expect((await job.inspect()).steps[0]).toMatchObject({ state: 'sleeping', dueAt });
      expect([await job.wakeUp(), await endOf(job)]).toEqual([true, 'up']);
    });

    test('goes on, with a warning, if it was awaiting something outside a step', async () => {
      const outside = gate();
      const world = await openWorkflows(open, async ({ sleep, step }) => {
        void sleep('long', HOUR);
        await outside.promise;
        return step('after', world.did('after'));
      });
      const job = await world.start();
      await asleep(job);
      outside.open();
      expect([await endOf(job), world.warnings.map(({ code }) => code)]).toEqual(['after', ['ERR_AWAIT_OUTSIDE_STEP']]);
    });
  });

  describe('messages', () => {
    test('wait for their turn, count once for each id, and are refused after the end', async () => {
      const run = async ({ waitFor }) => [await waitFor(['b', 'a']), await waitFor('b'), await waitFor(['a', 'b'])];
      const world = await openWorkflows(open, run, { serve: false });
      const job = await world.start();
      for (const [name, value] of [
        ['a', 1],
        ['a', 1],
        ['a', 2],
        ['b', 3],
      ])
        await job.send(name, value, { id: `${value}` });
      await world.queue.serve();
      expect(await endOf(job)).toEqual([{ name: 'a', value: 1 }, 3, { name: 'a', value: 2 }]);
      await job.send('a', 1, { id: '1' });
      await expect(job.send('a', 4)).rejects.toThrow('Job "w" has succeeded');
      await expect(job.send('a', new Date())).rejects.toMatchObject({ code: 'ERR_NOT_JSON' });
      await expect((await world.add('plain')).send('a')).rejects.toThrow('is no workflow');
    });

    test('do not end the delay of a workflow that has not begun', async () => {
      const world = await openWorkflows(open, ({ waitFor }) => waitFor('early'));
      const job = await world.start(undefined, { delay: HOUR });
      await job.send('early', 'kept');
      expect([await job.getState(), await job.wakeUp(), await endOf(job)]).toEqual([Job.SLEEPING, true, 'kept']);
    });

    test('win if they were stored before the deadline, however late the worker, and are else kept for the next wait', async () => {
      const world = await openWorkflows(open, async ({ waitFor }) => {
        const wait = (name) =>
          waitFor(name, { timeout: 600 }).catch((error) => error instanceof TimeoutError && 'timeout');
        return [...(await Promise.all([wait('early'), wait('late')])), await waitFor('late')];
      });
      await asleep(await world.start());
      const job = await world.reopen({ serve: false });
      const [early, late] = (await job.inspect()).steps;
      await job.send('early', 'in time');
      const wasInTime = Date.now() <= early.dueAt.getTime();
      await until(() => Date.now() > late.dueAt.getTime());
      await job.send('late', 'kept');
      await world.queue.serve();
      expect(await endOf(job)).toEqual([wasInTime ? 'in time' : expect.any(String), 'timeout', 'kept']);
    });

    test('reach a workflow while its step runs', async () => {
      const slow = gate();
      const world = await openWorkflows(open, ({ step, waitFor }) =>
        Promise.all([step('slow', () => slow.promise), waitFor('go').then((value) => (slow.open(value), value))]),
      );
      const job = await world.start();
      await hasStep(job, 'slow running');
      await job.send('go', 'sent');
      expect(await endOf(job)).toEqual(['sent', 'sent']);
    });
  });

  describe('a race', () => {
    test('has the same winner in each replay, and its loser is no unhandled rejection', async () => {
      const [first, second, winners] = [gate(), gate(), [] as string[]];
      const world = await openWorkflows(open, async ({ step, waitFor }) => {
        winners.push(await Promise.race([step('a', () => first.promise), step('b', () => second.promise)]));
        await waitFor('go');
      });
      const job = await world.start();
      second.open('b');
      await hasStep(job, 'b succeeded');
      first.promise.catch(() => {});
      first.fail(new Error('Lost'));
      await asleep(job);
      const again = await world.reopen();
      await again.send('go');
      expect([await again.join(), winners]).toEqual([Status.OK_STATUS, ['b', 'b']]);
    });

    test('is won by a sleep that was due before a child ended, though no worker was free then', async () => {
      const run = ({ child, sleep }) =>
        Promise.race([child('slow', world.operation, { name: 'slow' }), sleep('limit', 300).then(() => 'limit')]);
      const world = await openWorkflows(open, run, { concurrency: 1 });
      const job = await world.start();
      const slow = await world.runOf('slow');
      const { dueAt } = (await job.inspect()).steps.find(({ name }) => name === 'limit');
      await until(() => Date.now() > dueAt.getTime() + 1);
      slow.finish('slow');
      expect(await endOf(job)).toBe('limit');
    });
  });

  describe('a child', () => {
    test('is enqueued once, needs no second worker, and gives its value or its failure', async () => {
      const run = async ({ child }) => {
        const ends = await Promise.allSettled([1, 2, 3].map((n) => child(`item ${n}`, world.plain, n)));
        return [ends.map((end: any) => end.value ?? end.reason.code), await child('nested', world.inner, 4)];
      };
      const world = await openWorkflows(open, run, { concurrency: 1 });
      world.code.plain = (n) => (
        world.done.push(n),
        n === 2 ? Promise.reject(Object.assign(new Error('No'), { code: 'E_NO' })) : n
      );
      world.code.inner = ({ child, input }) => child('leaf', world.plain, input);
      const job = await world.start();
      expect([await endOf(job), world.done]).toEqual([
        [[1, 'E_NO', 3], 4],
        [1, 2, 3, 4],
      ]);

      const failed = await world.queue.get((await job.inspect()).steps[1].childId);
      expect((await failed.inspect()).parentId).toBe('w');
      await expect(failed.retry()).rejects.toThrow('is a child of the workflow "w"');
      await expect(failed.remove()).rejects.toThrow('is a child of the workflow "w"');
      expect([
        await world.queue.retryAll({ state: 'failed' }),
        await world.queue.removeAll({ operation: 'plain' }),
      ]).toEqual([0, 0]);
      await job.remove();
      await eventually(async () => (await world.queue.list()).jobs.length === 0);
    });

    test('is named by explain, and a workflow that awaits it cannot be removed', async () => {
      const world = await openWorkflows(open, ({ child }) =>
        child('pack', world.operation, { name: 'Pack' }, { id: 'p' }),
      );
      const job = await world.start();
      await world.runOf('Pack');
      await asleep(job);
      const { message, blockedBy } = await job.explain();
      expect([message, blockedBy.id, blockedBy.getName()]).toEqual([
        'Job "main" is waiting for its child "pack" (id "p").',
        'p',
        'Pack',
      ]);
      await expect(job.remove()).rejects.toThrow('has not ended');
      expect(await world.queue.removeAll({ operation: 'main' })).toBe(0);
    });

    test("that an ancestor's rule would block is a DeadlockError", async () => {
      const world = await openWorkflows(open, ({ child }) => child('middle', world.inner));
      world.code.inner = ({ child }) =>
        child('leaf', world.operation, { name: 'leaf', rule: 'k' }).catch(
          (error) => error instanceof DeadlockError && error.message,
        );
      expect(await endOf(await world.start({ rule: 'k' }))).toMatch(/child "leaf" could never start.*workflow "w"/);
    });

    test('does not make a long workflow run from the top again', async () => {
      let starts = 0;
      const world = await openWorkflows(open, async ({ child }) => {
        starts++;
        for (let n = 0; n < 60; n++) await child(`item ${n}`, world.plain, n);
      });
      world.code.plain = (n) => n;
      expect(await (await world.start()).join()).toBe(Status.OK_STATUS);
      expect(starts).toBeLessThan(20);
    });
  });

  describe('a deploy', () => {
    test('may add, remove and reorder steps', async () => {
      const world = await openWorkflows(open, async ({ step, waitFor }) => {
        for (const name of ['a', 'b', 'c']) await step(name, world.did(name));
        await waitFor('go');
      });
      await asleep(await world.start());
      world.code.main = async ({ step, waitFor }) => {
        const values: string[] = [];
        for (const name of ['c', 'new', 'a']) values.push(await step(name, world.did(name, 'again')));
        return [...values, await waitFor('go')];
      };
      const job = await world.reopen();
      await job.send('go', 'go');
      expect([await endOf(job), world.done]).toEqual([
        ['c', 'again', 'a', 'go'],
        ['a', 'b', 'c', 'new'],
      ]);
    });

    test('lets a running step finish, and starts no other', async () => {
      const slow = gate();
      const world = await openWorkflows(open, async ({ step }) => [
        await step('slow', () => (world.done.push('slow'), slow.promise)),
        await step('next', world.did('next')),
      ]);
      await world.start();
      await until(() => world.done.length === 1);
      const reopened = world.reopen({ serve: false });
      slow.open('kept');
      const job = await reopened;
      expect([world.done, (await stepsOf(job))[0]]).toEqual([['slow'], 'slow succeeded']);
      await world.queue.serve();
      expect([await endOf(job), world.done]).toEqual([
        ['kept', 'next'],
        ['slow', 'next'],
      ]);
    });

    test.each(['close', 'shutdown'])(
      'that cuts a step off by a %s runs no catch or finally, and uses no attempt',
      async (way) => {
        const attempts: number[] = [];
        const world = await openWorkflows(open, async ({ step }) => {
          try {
            // It returns when it is aborted, which looks like a success.
            return await step('slow', (context) =>
              attempts.push(context.attempt) === 1 ? untilAborted(context).catch(() => 'half') : 'whole',
            );
          } finally {
            world.done.push('finally');
          }
        });
        await world.start();
        await until(() => attempts.length === 1);
        if (way === 'shutdown') await world.manager.shutdown();
        const job = await world.reopen({ timeout: 0 });
        expect([await endOf(job), attempts, world.done]).toEqual(['whole', [1, 1], ['finally']]);
      },
    );
  });
}
