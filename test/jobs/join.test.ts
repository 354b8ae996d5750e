import { expect, jest, test } from '@jest/globals';
import { getEventListeners } from 'node:events';
import {
  AnimationFrameExecutor,
  Job,
  ManualExecutor,
  NullProgressMonitor,
  OperationCanceledError,
  Status,
} from 'umbra-jobs';
import { settle, setUp, watch } from '../support/jobs.js';

test('join of a job in NONE gives its last result, or CANCEL if it has none', async () => {
  const failure = Status.error('boom');
  const a = setUp().job('a', {}, () => failure);
  expect((await a.join()).severity).toBe(Status.CANCEL);
  expect(await a.schedule().join()).toBe(failure);
  expect(await a.join()).toBe(failure);
});

test('while the manager is suspended, join waits for running jobs only', async () => {
  const { manager, held } = setUp();
  const running = held('running').schedule();
  await settle();
  manager.suspend();
  expect((await held('waiting').schedule().join()).severity).toBe(Status.CANCEL);
  const joins = [watch(running.join()), watch(manager.join())];
  await settle();
  expect(joins.map(({ state }) => state)).toEqual(['pending', 'pending']);
  await running.finish();
  expect(joins.map(({ state }) => state)).toEqual(['resolved', 'resolved']);
});

test('join gives the status of the current run, and does not wait for a rerun', async () => {
  const a = setUp().held('a').schedule();
  await settle();
  const joined = watch(a.schedule().join());
  await a.finish(Status.info('first'));
  expect([joined.value, a.getState()]).toEqual([Status.info('first'), Job.RUNNING]);
});

test('a join is not released by an earlier run whose done event is still queued', async () => {
  const a = setUp()
    .job('a', {}, () => Job.ASYNC_FINISH)
    .andThen(() => {})
    .schedule();
  await settle();
  a.done(Status.info('first'));
  const joined = watch(a.schedule().join());
  await settle();
  expect(joined.state).toBe('pending');
  a.done(Status.info('second'));
  await settle();
  expect(joined.value).toEqual(Status.info('second'));
});

test('a cancel releases the joins of waiting and sleeping jobs with CANCEL', async () => {
  const { manager, job } = setUp();
  const joins = Promise.all([job('a').schedule().join(), job('b').schedule(60_000).join(), manager.join()]);
  manager.cancel();
  expect(await joins).toEqual([Status.CANCEL_STATUS, Status.CANCEL_STATUS, undefined]);
});

test.each([
  ['a job', (_, job, options) => job.join(options)],
  ['a family', (manager, _, options) => manager.join('f', options)],
])('a signal or monitor ends the wait for %s, and the work goes on', async (_, join) => {
  const { manager, held } = setUp();
  const a = held('a', { family: 'f' }).schedule();
  const [controller, unused, monitor] = [new AbortController(), new AbortController(), new NullProgressMonitor()];
  const waits = [
    { signal: controller.signal },
    { monitor },
    { signal: AbortSignal.abort('early') },
    { signal: unused.signal },
  ];
  const joins = waits.map((options) => watch(join(manager, a, options)));
  await settle();
  controller.abort('enough');
  monitor.setCanceled(true);
  await settle();
  expect(joins).toEqual([
    { state: 'rejected', value: 'enough' },
    { state: 'rejected', value: expect.any(OperationCanceledError) },
    { state: 'rejected', value: 'early' },
    { state: 'pending' },
  ]);
  expect(a.monitor.isCanceled()).toBe(false);
  await a.finish();
  expect([joins[3].state, getEventListeners(unused.signal, 'abort')]).toEqual(['resolved', []]);
});

test('the join of a family follows reruns and members scheduled meanwhile, and no other job', async () => {
  const { manager, held } = setUp();
  held('stranger').schedule();
  const [a, b, c] = ['a', 'b', 'c'].map((name) => held(name, { family: 'f' }));
  a.schedule();
  b.andThen(() => c.schedule());
  const joined = watch(manager.join('f'));
  await settle();
  await a.schedule().finish();
  b.schedule();
  await a.finish();
  await b.finish();
  expect(joined.state).toBe('pending');
  await c.finish();
  expect(joined.state).toBe('resolved');
});

test.each([
  ['the job, during its run', (_, job) => job.schedule().join()],
  ['the job, after its end', (_, job) => (job.schedule().cancel(), job.join())],
  ['the manager, during the run', (manager, job) => (job.schedule(), manager.join())],
  ['the manager, after the end', (manager, job) => (job.schedule().cancel(), manager.join())],
])('slow done listeners have been called when a join of %s resolves', async (_, join) => {
  jest.useFakeTimers();
  try {
    const { manager, job } = setUp();
    const slow = jest.fn(() => jest.advanceTimersByTime(20));
    const a = job('a').andThen(slow).andThen(slow);
    a.addJobChangeListener({ done: slow });
    manager.addJobChangeListener({ done: slow });
    await join(manager, a);
    expect(slow).toHaveBeenCalledTimes(4);
  } finally {
    jest.useRealTimers();
  }
});

test('join does not wait for a UI executor that is never drained', async () => {
  const uiExecutor = new ManualExecutor();
  const { manager, job } = setUp({ uiExecutor });
  await job('a')
    .andThen(() => {})
    .schedule()
    .join();
  await manager.join();
  expect(uiExecutor.pending).toBe(1);
});

test('a loop of joins on a suspended manager lets the event loop turn', async () => {
  const { manager, job } = setUp();
  manager.suspend();
  const waiting = job('a').schedule();
  setImmediate(() => setImmediate(() => manager.resume()));
  while (!manager.isIdle()) await manager.join();
  expect(waiting.getResult()).toBe(Status.OK_STATUS);
});

test('options in the place of the family give a warning', async () => {
  const warnings: string[] = [];
  const { manager } = setUp({ onWarning: ({ message }) => void warnings.push(message) });
  await manager.join({ name: 'A family' });
  await manager.join({ signal: new AbortController().signal });
  expect(warnings).toEqual([expect.stringContaining('Write join(undefined, options)')]);
});

test.each([
  ['frames', () => new AnimationFrameExecutor()],
  ['timers', () => ({ execute: (task) => void setTimeout(task, 200) })],
])('the join of a manager waits for follow-ups on an executor of %s', async (_, createExecutor) => {
  jest.useFakeTimers();
  try {
    const { manager, job, started } = setUp({ uiExecutor: createExecutor() });
    const again = job('a').andThen(() => started.length < 3 && again.schedule());
    again.schedule();
    const runs = manager.join().then(() => started.length);
    await jest.advanceTimersByTimeAsync(1000);
    expect(await runs).toBe(3);
  } finally {
    jest.useRealTimers();
  }
});

test('the join of a manager gives up on an executor that holds its tasks', async () => {
  const held: unknown[] = [];
  const { manager, job } = setUp({ uiExecutor: { execute: (task) => void held.push(task) } });
  job('a')
    .andThen(() => {})
    .schedule();
  await manager.join();
  expect(held).toHaveLength(1);
});
