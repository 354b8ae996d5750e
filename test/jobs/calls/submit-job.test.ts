import { expect, jest, test } from '@jest/globals';
import {
  DeadlockError,
  Job,
  JobGroup,
  OperationCanceledError,
  sameThread,
  ShutdownError,
  Status,
  StatusError,
} from 'umbra-jobs';
import { settle, setUp, throwing, watch } from '../../support/jobs.js';

const boom = new Error('boom');
const resolved = (value) => ({ state: 'resolved', value });
const canceled = { state: 'rejected', value: expect.any(OperationCanceledError) };

test('it settles as for a function, and a failure does not go to onError', async () => {
  const { manager, job, errors } = setUp();
  const submit = (body, options = {}) => manager.submit(job('a', options, body));
  expect(await submit(() => 1)).toBe(1);
  await expect(submit(throwing(boom))).rejects.toBe(boom);
  await expect(submit(() => Status.error('no'))).rejects.toThrow(StatusError);
  await expect(submit(() => 1, { signal: AbortSignal.abort(boom) })).rejects.toBe(boom);
  expect(errors).toEqual([]);
});

test('the pending run serves a waiting job, and the rerun a running one', async () => {
  const { manager, held, started, causes } = setUp();
  const a = held('a').schedule();
  const early = watch(manager.submit(a, { delay: 60_000 }));
  await settle();
  const late = [watch(manager.submit(a)), watch(manager.submit(a))];
  await a.finish(1);
  expect([early, late[0].state]).toEqual([resolved(1), 'pending']);
  await a.finish(2);
  expect([late, started, causes()]).toEqual([[resolved(2), resolved(2)], ['a', 'a'], []]);
});

test('the failure of the run before goes to onError', async () => {
  const { manager, held, causes } = setUp();
  const a = held('a').schedule();
  await settle();
  const seen = watch(manager.submit(a));
  await a.fail(boom);
  await a.finish(2);
  expect([seen, causes()]).toEqual([resolved(2), [boom]]);
});

test.each([
  ['is cancelled', (a) => a.cancel()],
  ['is refused by shouldSchedule', (a) => (a.shouldSchedule = () => false)],
  ['meets a shutdown', (_, manager) => void manager.shutdown()],
])('it rejects if the rerun %s', async (_, drop) => {
  const { manager, held, started } = setUp();
  const a = held('a').schedule();
  await settle();
  const seen = watch(manager.submit(a));
  drop(a, manager);
  await a.finish();
  expect([seen, started]).toEqual([canceled, ['a']]);
});

test('it rejects if the job cannot be scheduled', async () => {
  const { manager, job } = setUp();
  await expect(manager.submit(Object.assign(job('a'), { shouldSchedule: () => false }))).rejects.toThrow(
    OperationCanceledError,
  );
  await manager.shutdown();
  await expect(manager.submit(job('b'))).rejects.toThrow(ShutdownError);
});

test('a request during an attempt is served after the retries, and one between attempts by the next', async () => {
  const { manager, held } = setUp();
  const a = held('a', { retry: { attempts: 2, delay: 60_000 } }).schedule();
  await settle();
  const during = watch(manager.submit(a));
  await a.fail(boom);
  const between = watch(manager.submit(a));
  a.wakeUp();
  await settle();
  await a.finish(2);
  await a.finish(3);
  expect([between, during]).toEqual([resolved(2), resolved(3)]);
});

test('one run of a series answers, and the series goes on', async () => {
  const { manager, job, started } = setUp();
  const a = job('a', { repeat: { delay: 60_000 } }, () => started.length);
  expect(await manager.submit(a)).toBe(1);
  const second = manager.submit(a);
  a.wakeUp();
  expect([await second, a.getState()]).toEqual([2, Job.SLEEPING]);
  a.cancel();
});

test('a job that finishes from a callback answers at done', async () => {
  const { manager, job } = setUp();
  const a = job('a', {}, () => Job.ASYNC_FINISH);
  const first = watch(manager.submit(a));
  await settle();
  const second = watch(manager.submit(a));
  for (const value of [1, 2]) {
    a.done(Status.OK_STATUS, value);
    await settle();
  }
  expect([first, second]).toEqual([resolved(1), resolved(2)]);
});

test('a listener between two runs is answered by the second', async () => {
  const { manager, held, started } = setUp();
  const a = held('a').schedule();
  let fromListener;
  a.andThen(() => void (fromListener ??= watch(manager.submit(a))), sameThread);
  await settle();
  const before = watch(manager.submit(a));
  await a.finish(1);
  await a.finish(2);
  expect([before, fromListener, started.length]).toEqual([resolved(2), resolved(2), 2]);
});

test('a run that is put to sleep before its body serves the request', async () => {
  const { manager, job } = setUp();
  const a = job('a', {}, () => 1);
  let seen;
  a.addJobChangeListener({ aboutToRun: () => seen || ((seen = watch(manager.submit(a))), a.sleep()) }, sameThread);
  const first = watch(manager.submit(a));
  await settle();
  a.wakeUp();
  await settle();
  expect([first, seen]).toEqual([resolved(1), resolved(1)]);
});

test('the first caller of a submitted function still gets its answer', async () => {
  const { manager } = setUp();
  expect(await Promise.all([manager.submit(() => 1), manager.submit(manager.find()[0])])).toEqual([1, 1]);
});

test('a job that awaits itself is refused, and does not run again', async () => {
  const { manager, job, started } = setUp();
  const a = job('a', {}, async () => await manager.submit(a));
  await expect(manager.submit(a)).rejects.toThrow(DeadlockError);
  await manager.join();
  expect(started).toEqual(['a']);
});

test('a job that waits for a rerun lends it its worker', async () => {
  const { manager, job, started } = setUp({ concurrency: 1 });
  const a = job('a', {}, () => (started.length === 1 ? Job.ASYNC_FINISH : 2)).schedule();
  const parent = manager.submit(async () => await manager.submit(a));
  await settle();
  a.done(Status.OK_STATUS);
  expect(await parent).toBe(2);
});

test.each([
  ['alone', () => {}, []],
  ['with another caller', (a, manager) => manager.submit(a), ['a']],
  ['with a call of schedule', (a) => a.schedule(), ['a']],
])('a signal cancels only a run that nobody else wants: %s', async (_, other, runs) => {
  const { manager, job, started } = setUp();
  const controller = new AbortController();
  const a = job('a');
  const promise = manager.submit(a, { signal: controller.signal });
  other(a, manager);
  controller.abort(boom);
  await expect(promise).rejects.toBe(boom);
  await manager.join();
  expect(started).toEqual(runs);
});

test('a job with no manager moves to this one, but only in NONE', async () => {
  const { manager } = setUp();
  const a = Job.create('a', () => manager.currentJob()?.getName()).schedule(Infinity);
  await expect(manager.submit(a)).rejects.toThrow('Cannot submit job "a": it is scheduled on another manager');
  a.cancel();
  expect(await manager.submit(a)).toBe('a');
});

test("another manager's job is refused, and so are options that a job has of its own", async () => {
  const [{ manager, job }, other] = [setUp(), setUp()];
  const member = Job.create('b', () => {}, { group: new JobGroup('g', { manager: other.manager }) });
  for (const foreign of [other.job('a'), member]) {
    await expect(manager.submit(foreign)).rejects.toThrow('a job of the manager that submit is called on');
  }
  for (const options of [{ priority: Job.SHORT }, { share: 1 }, { name: 'b' }] as any[]) {
    await expect(manager.submit(job('a'), options)).rejects.toThrow('submit takes only delay, monitor and signal');
  }
});

test('a job from a second copy of the package is refused by submit and by andThen', async () => {
  const { manager, job } = setUp();
  jest.resetModules();
  const foreign = (await import('umbra-jobs')).Job.create('foreign', () => {});
  expect(() => job('a').andThen(foreign)).toThrow('got one from another copy');
  await expect(manager.submit(foreign)).rejects.toThrow('got one from another copy');
});
