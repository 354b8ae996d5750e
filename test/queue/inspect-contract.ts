// What a handle's `inspect` and `wakeUp` do.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, Status } from 'umbra-jobs';
import { eventually } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import { HOUR, openGated, type Open } from './gated-queue.js';

const hasState = (job, state: string) => eventually(async () => (await job.inspect()).state === state);
const failuresOf = ({ errors }) => errors.map(({ attempt, message }) => `${attempt}: ${message}`);

export function testInspecting(open: Open) {
  describe('inspect', () => {
    test('follows a job through its life', async () => {
      const { queue, add, runOf } = openGated(open);
      const job = await add('a', { rule: 'k' }, { delay: HOUR, family: 'f', retry: { attempts: 2, delay: HOUR } });
      const stored = await job.inspect();
      expect(stored).toEqual({
        id: 'a',
        name: 'a',
        operation: 'gated',
        state: 'sleeping',
        input: { name: 'a', rule: 'k' },
        priority: Job.LONG,
        families: ['f'],
        attempt: 0,
        logs: [],
        steps: [],
        errors: [],
        enqueuedAt: expect.any(Date),
        dueAt: expect.any(Date),
      });
      expect(stored.dueAt - stored.enqueuedAt).toBeCloseTo(HOUR, -4);

      await job.wakeUp();
      expect(await job.inspect()).toMatchObject({ state: 'waiting', attempt: 0, dueAt: undefined });
      await queue.serve();
      const first = await runOf('a');
      first.monitor.beginTask('Copying', 10);
      first.monitor.worked(4);
      await eventually(async () => (await job.inspect()).progress?.worked === 4);
      const progress = { taskName: 'Copying', total: 10 };
      expect(await job.inspect()).toMatchObject({
        state: 'running',
        attempt: 1,
        startedAt: expect.any(Date),
        progress,
      });

      first.fail(Object.assign(new RangeError('No'), { code: 'E_NO' }));
      await hasState(job, 'sleeping');
      const error = { name: 'RangeError', code: 'E_NO' };
      const errors = [{ attempt: 1, message: 'No', time: expect.any(Date), error }];
      expect(await job.inspect()).toMatchObject({ attempt: 1, errors, result: undefined, endedAt: undefined });

      await job.wakeUp();
      (await runOf('a', 1)).finish(7);
      await job.join();
      await queue.close();
      const ended = await (await open().queue.get('a')).inspect();
      expect(ended).toMatchObject({ state: 'succeeded', attempt: 2, errors, result: Status.OK_STATUS, value: 7 });
      expect([ended.enqueuedAt <= ended.startedAt, ended.startedAt <= ended.endedAt]).toEqual([true, true]);
    });

    test('shows the log of a job while it runs', async () => {
      const end = gate();
      const talk = defineOperation({ id: 'talk', run: (_input, _monitor, { log }) => (log('Hello'), end.promise) });
      const { queue } = open({ operations: [talk] });
      await queue.serve();
      const job = await queue.enqueue(talk);
      await eventually(async () => (await job.inspect()).logs.length > 0);
      expect(await job.inspect()).toMatchObject({ state: 'running', logs: [{ text: 'Hello', attempt: 1 }] });
      end.open();
    });

    test('has a final failure as the result, and among the errors once the job is retried', async () => {
      const { queue, add, runOf } = openGated(open);
      await queue.serve();
      const job = await add('a', {}, { retry: { attempts: 2, delay: 0 } });
      (await runOf('a')).finish(Status.error('First'));
      (await runOf('a', 1)).fail(new Error('Second'));
      await job.join();
      const failed = await job.inspect();
      expect([failed.attempt, failed.result.message, failuresOf(failed)]).toEqual([2, 'Second', ['1: First']]);
      expect(failed.errors[0].error).toMatchObject({ name: 'StatusError' });

      await queue.suspend();
      await job.retry();
      const retried = await job.inspect();
      expect([retried.attempt, retried.result, failuresOf(retried)]).toEqual([0, undefined, ['1: First', '2: Second']]);
    });

    test('keeps the latest 100 errors', async () => {
      const run = (_input, _monitor, { attempt }) => Status.error(`No ${attempt}`);
      const hopeless = defineOperation({ id: 'hopeless', retry: { attempts: 105, delay: 0 }, run });
      const { queue } = open({ operations: [hopeless] });
      await queue.serve();
      const job = await queue.enqueue(hopeless);
      await job.join();
      expect(failuresOf(await job.inspect())).toEqual(Array.from({ length: 100 }, (_, n) => `${n + 5}: No ${n + 5}`));
    });

    test('counts no attempt for a job that was only blocked, or was cancelled before it ran', async () => {
      const { queue, add, runOf } = openGated(open);
      await queue.serve();
      await add('holder', { rule: 'k' });
      await runOf('holder');
      const job = await add('blocked', { rule: 'k' });
      const neverRan = { attempt: 0, startedAt: undefined, dueAt: undefined };
      expect(await job.inspect()).toMatchObject({ state: 'waiting', ...neverRan });
      await job.cancel();
      expect(await job.inspect()).toMatchObject({
        state: 'canceled',
        result: { severity: Status.CANCEL },
        ...neverRan,
      });
    });

    test('rejects for a job that is gone, whose log and errors a new job with its id does not get', async () => {
      const run = (_input, _monitor, { log }) => (log('Old'), Status.error('No'));
      const talk = defineOperation({ id: 'talk', retry: { attempts: 2, delay: 0 }, run });
      const { queue } = open({ operations: [talk] });
      await queue.serve();
      const job = await queue.enqueue(talk, undefined, { id: 'a' });
      await job.join();
      await job.remove();
      await expect(job.inspect()).rejects.toMatchObject({ code: 'ERR_JOB_REMOVED' });
      const next = await queue.enqueue(talk, undefined, { id: 'a', delay: HOUR });
      expect(await next.inspect()).toMatchObject({ logs: [], errors: [], attempt: 0 });
    });
  });

  describe('wakeUp', () => {
    test.each([undefined, 'k'])('ends a delay and the wait between attempts (rule: %s)', async (rule) => {
      const { queue, add, runOf } = openGated(open);
      await queue.serve();
      const job = await add('a', { rule }, { delay: HOUR, retry: { attempts: 2, delay: HOUR } });
      expect(await job.wakeUp()).toBe(true);
      (await runOf('a')).fail(new Error('No'));
      await hasState(job, 'sleeping');
      expect(await job.wakeUp()).toBe(true);
      (await runOf('a', 1)).finish();
      expect(await job.join()).toBe(Status.OK_STATUS);
    });

    test('does nothing for any other job, and takes none past a rule', async () => {
      const { queue, add, runOf, started } = openGated(open);
      await queue.serve();
      const holder = await add('holder', { rule: 'k' });
      const run = await runOf('holder');
      const blocked = await add('blocked', { rule: 'k', quick: true });
      const delayed = await add('delayed', { rule: 'k', quick: true }, { delay: HOUR });
      expect([await holder.wakeUp(), await blocked.wakeUp(), await delayed.wakeUp()]).toEqual([false, false, true]);
      await (await add('free', { quick: true })).join();
      run.finish();
      await delayed.join();
      expect([started(), await holder.wakeUp()]).toEqual([['holder', 'free', 'blocked', 'delayed'], false]);
    });
  });
}
