import { describe, expect, jest, test } from '@jest/globals';
import { Job, KeyRule, ManualExecutor, sameThread, Status } from 'umbra-jobs';
import { recorder, settle, setUp } from '../support/jobs.js';

const RUN = ['scheduled', 'aboutToRun', 'running', 'done'];

describe.each(['job', 'manager'])('a listener on a %s', (where) => {
  function listening() {
    const { manager, job } = setUp();
    const a = job('a', {}, () => 7);
    return { a, source: where === 'job' ? a : manager, listener: recorder() };
  }

  test('hears each event once, even if added twice', async () => {
    const { a, source, listener } = listening();
    source.addJobChangeListener(listener);
    source.addJobChangeListener(listener, sameThread);
    a.schedule().sleep();
    a.wakeUp();
    await a.join();
    expect(listener.log).toEqual(['scheduled', 'sleeping', 'awake', 'aboutToRun', 'running', 'done']);
  });

  test.each(['its remover', 'removeJobChangeListener'])(
    'gets nothing after %s, queued events included',
    async (how) => {
      const { a, source, listener } = listening();
      const executor = new ManualExecutor();
      const remove = source.addJobChangeListener(listener, executor);
      await a.schedule().join();
      expect(executor.pending).toBe(4);
      if (how === 'its remover') remove();
      else source.removeJobChangeListener(listener);
      await a.schedule().join();
      executor.drain();
      expect(listener.log).toEqual([]);
    },
  );
});

test('an event keeps what was true when it happened', async () => {
  const uiExecutor = new ManualExecutor();
  let runs = 0;
  const job = setUp({ uiExecutor }).job('a', {}, () => ++runs);
  const events: unknown[] = [];
  job.addJobChangeListener({ scheduled: (event) => events.push(event), done: (event) => events.push(event) });
  job.schedule(60_000).wakeUp();
  await job.join();
  await job.schedule().join();
  uiExecutor.drain();
  expect(events).toEqual([
    { type: 'scheduled', job, delay: 60_000 },
    { type: 'done', job, result: Status.OK_STATUS, value: 1 },
    { type: 'scheduled', job, delay: 0 },
    { type: 'done', job, result: Status.OK_STATUS, value: 2 },
  ]);
});

test('a listener runs on the executor given, else on its own, else on the UI executor', async () => {
  const [given, own, uiExecutor] = [new ManualExecutor(), new ManualExecutor(), new ManualExecutor()];
  const a = setUp({ uiExecutor }).job('a');
  const log: string[] = [];
  a.addJobChangeListener({ done: () => log.push('ui') });
  a.addJobChangeListener({ done: () => log.push('own'), getExecutor: () => own });
  a.addJobChangeListener({ done: () => log.push('given'), getExecutor: () => own }, given);
  await a.schedule().join();
  expect([given, own, uiExecutor].map((executor) => (executor.drain(), log.splice(0)))).toEqual([
    ['given'],
    ['own'],
    ['ui'],
  ]);
});

test('by default a listener is called later, on the UI executor, as a method', async () => {
  const { manager, job } = setUp();
  const listener = {
    seen: [] as boolean[],
    scheduled() {
      this.seen.push(manager.ui.isUIThread());
    },
  };
  manager.addJobChangeListener(listener);
  job('a').schedule();
  expect(listener.seen).toEqual([]);
  await manager.join();
  expect(listener.seen).toEqual([true]);
});

describe.each([
  ['the UI executor', undefined],
  ['sameThread', sameThread],
])('on %s', (_, executor) => {
  test("manager listeners come before a job's own", async () => {
    const { manager, job } = setUp();
    const log: string[] = [];
    const a = job('a');
    a.addJobChangeListener(recorder(log, 'job '), executor);
    manager.addJobChangeListener(recorder(log, 'manager '), executor);
    await a.schedule().join();
    expect(log).toEqual(RUN.flatMap((type) => [`manager ${type}`, `job ${type}`]));
  });

  test('a listener that schedules the job again neither hangs it nor reorders events', async () => {
    const { manager, job, started } = setUp({ concurrency: 1 });
    const a = job('a', { rule: new KeyRule('k') });
    const later = recorder();
    manager.addJobChangeListener({ done: () => started.length < 3 && a.schedule() }, executor);
    manager.addJobChangeListener(later, executor);
    a.schedule();
    await manager.join();
    expect(later.log).toEqual([...RUN, ...RUN, ...RUN]);
  });

  test('a listener that cancels does not reorder events', async () => {
    const { manager, job } = setUp();
    const later = recorder();
    manager.addJobChangeListener({ scheduled: (event) => event.job.cancel() }, executor);
    manager.addJobChangeListener(later, executor);
    await job('a').schedule(60_000).join();
    expect(later.log).toEqual(['scheduled', 'done']);
  });

  test('a listener that another removes misses the event under way', async () => {
    const a = setUp().job('a');
    const later = recorder();
    a.addJobChangeListener({ running: () => a.removeJobChangeListener(later) }, executor);
    a.addJobChangeListener(later, executor);
    await a.schedule().join();
    expect(later.log).toEqual(['scheduled', 'aboutToRun']);
  });

  test('the manager does not wait for a listener', async () => {
    const { manager } = setUp();
    const never = () => new Promise(() => {});
    manager.addJobChangeListener({ aboutToRun: never, done: never }, executor);
    expect(await manager.submit(() => 1)).toBe(1);
    await manager.join();
  });
});

test.each([
  ['cancel', Job.NONE],
  ['sleep', Job.SLEEPING],
])('a sameThread listener can %s a job in aboutToRun, which frees its rule and worker', async (method, state) => {
  const { job, started } = setUp({ concurrency: 1 });
  const [a, b] = ['a', 'b'].map((name) => job(name, { rule: new KeyRule('k') }).schedule());
  a.addJobChangeListener({ aboutToRun: () => a[method]() }, sameThread);
  await b.join();
  expect([a.getState(), started]).toEqual([state, ['b']]);
});

describe('andThen', () => {
  test('returns the job, and calls functions and listeners at every done, whatever the result', async () => {
    const a = setUp().held('a');
    const [fn, done] = [jest.fn(), jest.fn()];
    expect(a.andThen(fn).andThen({ done })).toBe(a);
    a.schedule().cancel();
    a.schedule();
    await settle();
    await a.schedule().finish();
    await a.fail(new Error('boom'));
    for (const { mock } of [fn, done]) {
      expect(mock.calls.map(([event]: any) => event.result.severity)).toEqual([Status.CANCEL, Status.OK, Status.ERROR]);
    }
  });

  test.each([
    [Status.OK_STATUS, ['a', 'next']],
    [Status.info('info'), ['a', 'next']],
    [Status.warning('warning'), ['a', 'next']],
    [Status.error('error'), ['a']],
    [Status.CANCEL_STATUS, ['a']],
  ])('schedules a job unless the result is ERROR or CANCEL (%#)', async (status, expected) => {
    const { manager, job, started } = setUp();
    job('a', {}, () => status)
      .andThen(job('next'))
      .schedule();
    await manager.join();
    expect(started).toEqual(expected);
  });

  test('runs on the executor given', async () => {
    const [executor, fn] = [new ManualExecutor(), jest.fn()];
    await setUp().job('a').andThen(fn, executor).schedule().join();
    expect(fn).not.toHaveBeenCalled();
    executor.drain();
    expect(fn).toHaveBeenCalledTimes(1);
  });
});
