// The calls of a queue and of its handles at the edges: around a close, with nobody serving, and with odd values.
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { Job, Status } from 'umbra-jobs';
import { eventually } from '../redis/harness.js';
import { openBehindPlainJob, openGated, type Open } from './gated-queue.js';

const CALLS = {
  enqueue: ({ add }) => add('b', { rule: 'k' }),
  get: ({ queue }) => queue.get('a'),
  list: ({ queue }) => queue.list(),
  stats: ({ queue }) => queue.stats(),
  suspend: ({ queue }) => queue.suspend(),
  resume: ({ queue }) => queue.resume(),
  setLimits: ({ queue }) => queue.setLimits({ concurrency: 1 }),
  getState: ({ job }) => job.getState(),
  getValue: ({ job }) => job.getValue(),
  explain: ({ job }) => job.explain(),
  cancel: ({ job }) => job.cancel(),
  retry: ({ job }) => job.retry(),
  remove: ({ job }) => job.remove(),
};

export function testCalls(open: Open) {
  describe('close', () => {
    test.each(Object.entries(CALLS))('waits for %s if that came first, and refuses it afterwards', async (_, call) => {
      const opened = openGated(open);
      const world = { ...opened, job: await opened.add('a', { rule: 'k' }) };
      await world.job.cancel();
      await Promise.all([call(world), world.queue.close()]);
      await expect(call(world)).rejects.toMatchObject({ name: 'ShutdownError', code: 'ERR_SHUT_DOWN' });
    });

    test('leaves a job that waits for a plain job of the manager to the next start', async () => {
      const before = await openBehindPlainJob(open);
      await before.queue.close();
      before.endPlain();
      const { queue, started } = openGated(open);
      await queue.serve();
      expect([await (await queue.get('a')).join(), before.started(), started()]).toEqual([Status.OK_STATUS, [], ['a']]);
    });
  });

  test('a job waits while the serving manager is suspended, and then runs once', async () => {
    const { queue, manager, add, started } = openGated(open);
    await queue.serve();
    manager.suspend();
    const job = await add('a', { quick: true });
    await eventually(async () => ['suspended', 'delay'].includes((await job.explain()).reason));
    expect([await job.getState(), started()]).toEqual([Job.WAITING, []]);
    manager.resume();
    expect([await job.join(), await job.getValue(), started()]).toEqual([Status.OK_STATUS, 'a', ['a']]);
  });

  test('a rate limit with the longest period counts starts', async () => {
    const { queue, add } = openGated(open);
    await queue.setLimits({ rateLimit: { count: 1, per: Number.MAX_VALUE } });
    await queue.serve();
    expect(await (await add('a', { quick: true })).join()).toBe(Status.OK_STATUS);
    expect((await (await add('b')).explain()).reason).toBe('rateLimit');
  });

  test.each(['0', 'meta', 'a:b', '%0041', ' ', '\0', '\ud800', '__proto__'])(
    '%j is an id like any other',
    async (id) => {
      const { queue, add } = openGated(open);
      await queue.serve();
      await (await add(id, { rule: 'k', quick: true })).join();
      const [listed] = (await queue.list()).jobs;
      expect([listed.id, listed.getName(), await (await queue.get(id)).getValue()]).toEqual([id, id, id]);
    },
  );

  test('stats and handles print the same', async () => {
    const { queue, add } = openGated(open);
    const job = await add('a');
    expect(JSON.stringify(await queue.stats())).toBe(
      '{"waiting":1,"sleeping":0,"running":0,"succeeded":0,"failed":0,"canceled":0}',
    );
    expect([`${job}`, inspect(job)]).toEqual(['StoredJob("a", id "a")', expect.stringMatching(/^StoredJob /)]);
  });
}

/** For a queue that runs the jobs itself, and so need not tell another process. */
export function testCallsOnOwnJobs(open: Open) {
  test('the signal of a job that runs here is aborted by the time that cancel resolves', async () => {
    const { queue, add, runOf } = openGated(open);
    await queue.serve();
    const job = await add('deaf');
    const run = await runOf('deaf');
    expect([await job.cancel(), run.monitor.signal.aborted]).toEqual([false, true]);
    run.finish();
  });
}
