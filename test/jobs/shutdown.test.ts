import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, jest, test } from '@jest/globals';
import { Job, JobGroup, JobManager, KeyRule, ShutdownError, Status } from 'umbra-jobs';
import { cron } from 'umbra-jobs/cron';
import { advance, never, pause, setUp, throwing, untilAborted, useFakeClock, watch } from '../support/fake-clock.js';

const boom = new Error('boom');
const CLEAN = { state: 'resolved', value: [] };
const names = (jobs: Job[] | undefined) => jobs?.map((job) => job.getName());

describe('shutdown', () => {
  useFakeClock();

  test.each([false, true])('refuses new jobs, during and after, with drain: %s', async (drain) => {
    const { manager, job } = setUp();
    const ended = manager.shutdown({ drain });
    expect(() => job('a').schedule()).toThrow(ShutdownError);
    expect(await ended).toEqual([]);
    await expect(manager.submit(() => {})).rejects.toMatchObject({ code: 'ERR_SHUT_DOWN' });
  });

  test('cancels all jobs, and has settled their promises when it resolves', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    const promises = [
      manager.submit((monitor) => untilAborted(monitor).finally(() => pause(10))),
      manager.submit(() => {}, { group }),
      manager.submit(() => {}, { delay: 1e6 }),
      group.join(),
    ].map(watch);
    await advance();
    const ended = watch(manager.shutdown({ timeout: 1e6 }).then(() => promises.map(({ state }) => state)));
    await advance(9);
    expect(ended.state).toBe('pending');
    await advance(1);
    expect(ended.value).toEqual(['rejected', 'rejected', 'rejected', 'resolved']);
    expect([manager.find(), jest.getTimerCount()]).toEqual([[], 0]);
  });

  test('resolves at its deadline with the jobs still running, whose promises settle when they end', async () => {
    const { manager, job } = setUp();
    const deaf = watch(manager.submit(() => pause(500).then(() => 'late'), { name: 'deaf' }));
    job('async', {}, () => Job.ASYNC_FINISH).schedule();
    job('polite', {}, untilAborted).schedule();
    await advance();
    const ended = watch(manager.shutdown({ timeout: 100 }));
    await advance(99);
    expect(ended.state).toBe('pending');
    await advance(1);
    expect([names(ended.value), deaf.state]).toEqual([['deaf', 'async'], 'pending']);
    await advance(400);
    expect(deaf.value).toBe('late');
  });

  test('lets no retry, repeat, rerun or follow-up start', async () => {
    const { manager, job, starts } = setUp();
    job('retry', { retry: { attempts: 3 } }, () => pause(10).then(throwing(boom))).schedule();
    job('repeat', { repeat: { delay: 0 } }, () => pause(10)).schedule();
    const followUp = job('follow-up');
    const rerun = job('rerun', {}, () => pause(10))
      .andThen(followUp)
      .schedule();
    await advance();
    rerun.schedule();
    const ended = watch(manager.shutdown());
    await advance(1000);
    expect([ended, starts]).toEqual([CLEAN, ['retry@0', 'repeat@0', 'rerun@0']]);
    expect(followUp.getResult()).toBe(Status.CANCEL_STATUS);
  });

  test('is what Symbol.asyncDispose does', async () => {
    const { manager, job } = setUp();
    const running = job('a', {}, untilAborted).schedule();
    await advance();
    await manager[Symbol.asyncDispose]();
    expect(running.getResult()).toBe(Status.CANCEL_STATUS);
    expect(() => running.schedule()).toThrow(ShutdownError);
  });

  test.each<[string, any]>([
    ['options', 5],
    ['timeout', { timeout: -1 }],
    ['drain', { drain: 'yes' }],
  ])('rejects a bad %s, and changes nothing', async (name, options) => {
    const { manager } = setUp();
    await expect(manager.shutdown(options)).rejects.toThrow(`Expected ${name} to be`);
    expect(await manager.submit(() => 1)).toBe(1);
  });

  describe('with drain', () => {
    test('lets running, waiting, delayed and throttled jobs finish, with children and follow-ups', async () => {
      const { manager, job, starts, errors } = setUp({ concurrency: 1 });
      const group = new JobGroup('g', { rateLimit: { count: 1, per: 100 } });
      job('parent', { group }, () => pause(10).then(() => void job('child').schedule(5))).schedule();
      job('throttled', { group })
        .andThen(job('follow-up', {}, () => pause(10)))
        .schedule();
      job('delayed').schedule(50);
      await advance();
      const ended = watch(manager.shutdown({ drain: true }));
      await advance(109);
      expect(ended.state).toBe('pending');
      await advance(1);
      expect(starts).toEqual(['parent@0', 'child@15', 'delayed@50', 'throttled@100', 'follow-up@100']);
      expect([ended, errors]).toEqual([CLEAN, []]);
    });

    test('knows a child by the monitor option when context is not tracked', async () => {
      const { manager } = setUp({ trackContext: false, concurrency: 1 });
      const parent = manager.submit(async (monitor) => await manager.submit(() => 'child', { monitor }));
      expect(await Promise.all([manager.shutdown({ drain: true }), parent])).toEqual([[], 'child']);
    });

    test('ends repeat series, but lets the current run finish', async () => {
      const { manager, job, starts } = setUp();
      const running = job('running', { repeat: { rate: 5 } }, (m) => pause(10).then(() => m.isCanceled())).schedule();
      job('sleeping', { repeat: { rate: 5 } }).schedule();
      await advance();
      const ended = watch(manager.shutdown({ drain: true }));
      await advance(10);
      expect([ended, starts, running.getValue()]).toEqual([CLEAN, ['running@0', 'sleeping@0'], false]);
    });

    test('does not wait for a series that begins meanwhile', async () => {
      const { manager, job, starts } = setUp();
      job('setup')
        .andThen(job('nightly', { repeat: cron('0 3 * * *') }))
        .schedule();
      const ended = watch(manager.shutdown({ drain: true }));
      await advance();
      expect([ended, starts]).toEqual([CLEAN, ['setup@0']]);
    });

    test.each([undefined, { rate: 1e6 }])('lets a job use up its attempts, with repeat: %j', async (repeat) => {
      const { manager, job, starts, errors } = setUp();
      job('flaky', { repeat, retry: { attempts: 3 } }, throwing(boom)).schedule();
      await advance();
      const ended = watch(manager.shutdown({ drain: true }));
      await advance(1000);
      expect([ended, starts.length, errors]).toEqual([CLEAN, 3, [boom]]);
    });

    test('hangs neither on a suspended manager nor on a job that nobody will wake', async () => {
      const { manager, job, starts } = setUp({ onWarning() {} });
      manager.suspend();
      job('waiting').schedule();
      job('asleep').schedule().sleep();
      expect(await manager.shutdown({ drain: true })).toEqual([]);
      expect([starts, manager.find()]).toEqual([['waiting@0'], []]);
    });

    test('waits for a sleeper that a job wakes with a delay', async () => {
      const { manager, job, starts } = setUp();
      const asleep = job('asleep').schedule(Infinity);
      job('waker', {}, () => pause(10).then(() => asleep.wakeUp(10))).schedule();
      const ended = watch(manager.shutdown({ drain: true }));
      await advance(20);
      expect([ended, starts]).toEqual([CLEAN, ['waker@0', 'asleep@20']]);
    });

    test('cancels what is left at the deadline', async () => {
      const { manager, job, starts } = setUp({ concurrency: 1, onWarning() {} });
      let signal!: AbortSignal;
      job('deaf', {}, (monitor) => (({ signal } = monitor), never())).schedule();
      job('waiting').schedule();
      const ended = watch(manager.shutdown({ drain: true, timeout: 100 }));
      await advance(99);
      expect(signal.aborted).toBe(false);
      await advance(1);
      expect([names(ended.value), names(manager.find())]).toEqual([['deaf'], ['deaf']]);
      expect([signal.aborted, starts]).toEqual([true, ['deaf@0']]);
    });

    test('is cut short by a second call without it', async () => {
      const { manager, job } = setUp({ onWarning() {} });
      job('a', {}, untilAborted).schedule();
      const draining = manager.shutdown({ drain: true });
      await advance(10);
      expect(await Promise.all([draining, manager.shutdown()])).toEqual([[], []]);
    });
  });

  describe.each([false, true])('called by a job, with drain: %s,', (drain) => {
    test('waits neither for that job nor for those that need its rule', async () => {
      const { manager, job } = setUp({ onWarning() {} });
      const rule = new KeyRule('k');
      const quit = job('quit', { rule }, () => manager.shutdown({ drain }).then(names)).schedule();
      job('blocked', { rule }).schedule();
      await advance();
      expect(quit.getValue()).toEqual(['quit']);
    });

    test('does not wait for a job that awaits the caller', async () => {
      const { manager, job } = setUp();
      const quit = () => manager.shutdown({ drain }).then(names);
      const parent = job('parent', {}, async () => await manager.submit(quit, { name: 'quit' })).schedule();
      await advance();
      expect(parent.getValue()).toEqual(['parent', 'quit']);
    });

    test('does not wait for another job that calls it too', async () => {
      const { manager, job } = setUp();
      for (const ms of [10, 20]) job('quit', {}, () => pause(ms).then(() => manager.shutdown({ drain }))).schedule();
      await advance(20);
      expect(manager.find()).toEqual([]);
    });
  });

  test('called under a rule outside any job does not wait for the jobs that need that rule', async () => {
    const { manager, job } = setUp({ onWarning() {} });
    const rule = new KeyRule('k');
    const quit = () => (job('blocked', { rule }).schedule(), manager.shutdown({ drain: true }));
    const ended = watch(manager.withRule(rule, quit));
    await advance();
    expect(ended).toEqual(CLEAN);
  });

  test("drains on the caller's worker and group slot", async () => {
    const { manager, job, starts } = setUp({ concurrency: 1 });
    const group = new JobGroup('g', { concurrency: 1 });
    const quit = job('quit', { group }, () => manager.shutdown({ drain: true }).then(names)).schedule();
    job('member', { group }).schedule();
    job('other').schedule();
    await advance();
    expect([starts.sort(), quit.getValue()]).toEqual([['member@0', 'other@0', 'quit@0'], ['quit']]);
  });

  test('drains, for a job, one that waits for a rule held outside any job', async () => {
    const { manager, job, starts } = setUp();
    const rule = new KeyRule('k');
    void manager.withRule(rule, () => pause(10));
    await advance();
    job('blocked', { rule }).schedule();
    const quit = job('quit', {}, () => manager.shutdown({ drain: true }).then(names)).schedule();
    await advance(10);
    expect([starts, quit.getValue()]).toEqual([['quit@0', 'blocked@10'], ['quit']]);
  });
});

describe('a process', () => {
  const PATIENCE = 30_000;

  async function outputOf(source: string) {
    const prelude = `
      import { Job, JobGroup, JobManager } from 'umbra-jobs';
      import { cron } from 'umbra-jobs/cron';
      const manager = new JobManager();
      const HOUR = 3_600_000;
      const start = (name, options, body = () => {}) => Job.create(name, body, { manager, ...options }).schedule();
    `;
    const cwd = fileURLToPath(new URL('../..', import.meta.url));
    const args = ['--input-type=module', '--eval', prelude + source];
    return promisify(execFile)(process.execPath, args, { cwd, timeout: PATIENCE });
  }

  test(
    'exits after a shutdown, whatever was pending',
    async () => {
      const output = await outputOf(`
      const group = new JobGroup('g', { rateLimit: { count: 1, per: HOUR } });
      start('first', { group });
      start('throttled', { group });
      start('rate', { repeat: { rate: HOUR } });
      start('cron', { repeat: cron('0 0 1 1 *') });
      start('retry', { retry: { attempts: 2, delay: HOUR } }, () => Promise.reject(new Error('no')));
      start('timed', { timeout: HOUR }, ({ signal }) => new Promise((resolve) => (signal.onabort = resolve)));
      await manager.submit(() => {}, { delay: 1 });
      console.log(JSON.stringify(await manager.shutdown({ timeout: HOUR })));
    `);
      expect(output).toEqual({ stdout: '[]\n', stderr: '' });
    },
    2 * PATIENCE,
  );

  test(
    'lives until the deadline, and no longer, if a job never ends',
    async () => {
      const output = await outputOf(`
      start('stuck', {}, () => new Promise(() => {}));
      const left = await manager.shutdown({ drain: true, timeout: 50 });
      console.log(left.map((job) => job.getName()).join());
    `);
      expect(output).toEqual({ stdout: 'stuck\n', stderr: '' });
    },
    2 * PATIENCE,
  );
});

test('with trackContext off, a job that passes its monitor can await the shutdown', async () => {
  const manager = new JobManager({ trackContext: false });
  const stillRunning = await manager.submit((monitor) => manager.shutdown({ monitor }), { name: 'caller' });
  expect(stillRunning.map((job) => job.getName())).toEqual(['caller']);
});
