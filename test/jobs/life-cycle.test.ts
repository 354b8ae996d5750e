import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { Job, sameThread, Status } from 'umbra-jobs';
import { recorder, settle, setUp } from '../support/jobs.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

async function advance(ms: number) {
  await jest.advanceTimersByTimeAsync(ms);
  await settle();
}

test('schedule returns the job, which has not run yet and can be used again', async () => {
  const { job, started } = setUp();
  const a = job('a');
  expect(a.schedule()).toBe(a);
  expect([a.getState(), started]).toEqual([Job.WAITING, []]);
  await a.join();
  await a.schedule().join();
  expect(started).toEqual(['a', 'a']);
});

test('schedule has no effect on a waiting or sleeping job', async () => {
  const { job, started } = setUp();
  job('waiting').schedule().schedule(500);
  job('sleeping').schedule(100).schedule();
  await advance(99);
  expect(started).toEqual(['waiting']);
  await advance(1000);
  expect(started).toEqual(['waiting', 'sleeping']);
});

test('schedules during a run give one more run, with the latest delay', async () => {
  const { held, started } = setUp();
  const a = held('a').schedule();
  await settle();
  await a.schedule(10).schedule(900).schedule(50).finish();
  await advance(49);
  expect(a.getState()).toBe(Job.SLEEPING);
  await advance(1);
  await a.finish();
  await advance(1000);
  expect([a.getState(), started]).toEqual([Job.NONE, ['a', 'a']]);
});

test('a rerun that is then cancelled is scheduled and ends as CANCEL at once', async () => {
  const a = setUp().held('a').schedule();
  await settle();
  const listener = recorder();
  a.addJobChangeListener(listener);
  a.schedule(500).cancel();
  await a.finish();
  expect(listener.log).toEqual(['done', 'scheduled', 'done']);
  expect([a.getState(), a.getResult().severity]).toEqual([Job.NONE, Status.CANCEL]);
});

test('a schedule after a cancel runs with a fresh monitor', async () => {
  const a = setUp().held('a').schedule();
  await settle();
  a.cancel();
  expect(a.monitor.signal.aborted).toBe(true);
  await a.schedule().finish();
  expect([a.getState(), a.monitor.isCanceled(), a.monitor.signal.aborted]).toEqual([Job.RUNNING, false, false]);
});

test.each([
  ['cancel', Job.NONE],
  ['sleep', Job.SLEEPING],
])('%s returns false only for a running job', async (method, state) => {
  const { held } = setUp();
  const running = held('running').schedule();
  await settle();
  const jobs = [held('none'), held('waiting').schedule(), held('sleeping').schedule(10), running];
  expect(jobs.map((job) => job[method]())).toEqual([true, true, true, false]);
  await advance(100);
  expect(jobs.map((job) => job.getState())).toEqual([Job.NONE, state, state, Job.RUNNING]);
});

test('wakeUp replaces the delay of a sleeping job, and leaves other jobs alone', async () => {
  const { job, started } = setUp();
  job('none').wakeUp();
  job('sooner').schedule(900).wakeUp(10);
  job('later').schedule(5).wakeUp(20);
  await advance(10);
  expect(started).toEqual(['sooner']);
  await advance(1000);
  expect(started).toEqual(['sooner', 'later']);
});

test('shouldSchedule can refuse a job silently, and shouldRun can end it as CANCEL', async () => {
  const { manager, job, started } = setUp();
  const listener = recorder();
  manager.addJobChangeListener(listener, sameThread);
  Object.assign(job('a'), { shouldSchedule: () => false }).schedule();
  expect(listener.log).toEqual([]);
  const b = Object.assign(job('b'), { shouldRun: () => false });
  expect((await b.schedule().join()).severity).toBe(Status.CANCEL);
  expect([listener.log, started]).toEqual([['scheduled', 'done'], []]);
});

test('canceling is called once per cancelled run, and not for a waiting job', async () => {
  const canceling = jest.fn();
  const a = Object.assign(setUp().held('a'), { canceling });
  a.schedule().cancel();
  a.schedule();
  await settle();
  expect(canceling).toHaveBeenCalledTimes(0);
  a.cancel();
  a.cancel();
  expect(canceling).toHaveBeenCalledTimes(1);
});

test('under fake timers, submit and join settle while the clock stands still', async () => {
  const { manager, job } = setUp({ concurrency: 2 });
  const start = performance.now();
  for (let round = 0; round < 5; round++) {
    expect(await Promise.all([1, 2, 3].map((n) => manager.submit(async () => n)))).toEqual([1, 2, 3]);
    expect(
      (
        await job('a')
          .andThen(() => {})
          .schedule()
          .join()
      ).isOK(),
    ).toBe(true);
    await manager.join();
    await settle();
  }
  expect(performance.now()).toBe(start);
});

test('under fake timers, submit settles right after the clock has jumped', async () => {
  const { manager } = setUp();
  await manager.submit(() => jest.advanceTimersByTime(60_000));
  expect(await manager.submit(() => 1)).toBe(1);
});

test('advanceTimersByTimeAsync alone runs a delayed job, and each repeat of it', async () => {
  const times: number[] = [];
  const start = performance.now();
  const a = setUp().job('a', {}, () => void (times.push(performance.now() - start), a.schedule(100)));
  a.schedule(100);
  await jest.advanceTimersByTimeAsync(99);
  expect(times).toEqual([]);
  await jest.advanceTimersByTimeAsync(1);
  expect(times).toEqual([100]);
  await jest.advanceTimersByTimeAsync(500);
  expect(times).toEqual([100, 200, 300, 400, 500, 600]);
});

test('advanceTimersByTimeAsync alone delivers the follow-ups of delayed jobs', async () => {
  const { job } = setUp();
  const ended: number[] = [];
  for (const delay of [10, 20, 30, 40])
    job('a', {}, async () => {})
      .andThen(() => ended.push(delay))
      .schedule(delay);
  await jest.advanceTimersByTimeAsync(40);
  expect(ended).toEqual([10, 20, 30, 40]);
});

test('a delayed job runs although an earlier fake clock was dropped with a delay pending', async () => {
  const { job, started } = setUp();
  job('left over').schedule(100);
  jest.useRealTimers();
  jest.useFakeTimers();
  job('a').schedule(200);
  await advance(1000);
  expect(started).toContain('a');
});

test('a delay beyond 2^31 ms lasts its full time', async () => {
  const { job, started } = setUp();
  job('a').schedule(2 ** 32);
  await advance(2 ** 32 - 1);
  expect(started).toEqual([]);
  await advance(1);
  expect(started).toEqual(['a']);
});

test('a change of the wall clock neither shortens nor stretches a delay', async () => {
  const { job, started } = setUp();
  job('a').schedule(100);
  job('b').schedule(200);
  jest.setSystemTime(Date.now() + 3_600_000);
  await advance(100);
  expect(started).toEqual(['a']);
  jest.setSystemTime(Date.now() - 7_200_000);
  await advance(100);
  expect(started).toEqual(['a', 'b']);
});

test('sleeping jobs share one timer, which goes with the last of them', () => {
  const { manager, job } = setUp();
  for (let delay = 100; delay > 0; delay--) job('a').schedule(delay);
  expect(jest.getTimerCount()).toBe(1);
  manager.cancel();
  expect(jest.getTimerCount()).toBe(0);
});
