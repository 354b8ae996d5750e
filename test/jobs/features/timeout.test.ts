import { describe, expect, jest, test } from '@jest/globals';
import { Job, KeyRule, sameThread, Status, TimeoutError } from 'umbra-jobs';
import { advance, never, pause, setUp, untilAborted, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();

describe('a timeout', () => {
  test('aborts the signal, and ends the job with an ERROR caused by a TimeoutError', async () => {
    const { job, errors } = setUp();
    let signal!: AbortSignal;
    const slow = job('slow', { timeout: 100 }, (monitor) => (({ signal } = monitor), untilAborted(monitor))).schedule();
    await advance(99);
    expect(signal.aborted).toBe(false);
    await advance(1);
    expect(signal.reason).toBeInstanceOf(TimeoutError);
    expect(signal.reason).toMatchObject({ name: 'TimeoutError', message: expect.stringMatching(/"slow".*100 ms/) });
    expect(slow.getResult()).toMatchObject({ severity: Status.ERROR, cause: signal.reason });
    expect(errors).toEqual([signal.reason]);
  });

  test('counts running time only', async () => {
    const { job } = setUp({ concurrency: 1 });
    job('hog', {}, () => pause(500)).schedule();
    const late = job('late', { timeout: 100 }, () => pause(99)).schedule(200);
    await advance(599);
    expect(late.getResult()).toBe(Status.OK_STATUS);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('holds the rule, and the promise of submit, until the body really ends', async () => {
    const { manager, job, starts, errors } = setUp();
    const rule = new KeyRule('k');
    const deaf = watch(manager.submit(() => pause(300).then(() => 'too late'), { rule, timeout: 100 }));
    job('next', { rule }).schedule();
    await advance(299);
    expect(deaf.state).toBe('pending');
    await advance(1);
    expect(deaf).toMatchObject({ state: 'rejected', value: { name: 'TimeoutError' } });
    expect([starts, errors]).toEqual([['next@300'], []]);
  });

  test('covers the wait for done after ASYNC_FINISH', async () => {
    const { job } = setUp();
    const pending = job('a', { timeout: 100 }, ({ signal }, done) => {
      signal.addEventListener('abort', () => done(Status.CANCEL_STATUS));
      return Job.ASYNC_FINISH;
    }).schedule();
    await advance(100);
    expect(pending.getResult()!.cause).toBeInstanceOf(TimeoutError);
  });

  test('does not turn an earlier cancel into an error', async () => {
    const { job, errors } = setUp();
    const slow = job('a', { timeout: 100 }, (monitor) => untilAborted(monitor).finally(() => pause(200))).schedule();
    await advance(50);
    slow.cancel();
    await advance(200);
    expect([slow.getResult(), errors]).toEqual([Status.CANCEL_STATUS, []]);
  });

  test('keeps no timer for a run that has been cancelled', async () => {
    const deaf = setUp().job('a', { timeout: 1e6 }, never).schedule();
    await advance();
    deaf.cancel();
    await advance();
    expect(jest.getTimerCount()).toBe(0);
  });

  test('keeps a later failure of the body as its cause, without making a circle of causes', async () => {
    const wrap = (cause) => Promise.reject(new Error('Upload failed', { cause }));
    const submitted = watch(setUp().manager.submit((monitor) => untilAborted(monitor).catch(wrap), { timeout: 10 }));
    await advance(10);
    const chain: string[] = [];
    for (let error = submitted.value; error && chain.length < 9; error = error.cause) chain.push(error.name);
    expect(chain).toEqual(['TimeoutError', 'Error', 'TimeoutError']);
  });

  test('goes by the monotonic clock, and may exceed 2^31 ms', async () => {
    const slow = setUp().job('a', { timeout: 2 ** 32 }, untilAborted);
    slow.schedule();
    await advance();
    jest.setSystemTime(Date.now() + 2 ** 33);
    await advance(2 ** 31 - 1);
    await advance(2 ** 31 - 1);
    expect(slow.getState()).toBe(Job.RUNNING);
    await advance(2);
    expect(slow.getState()).toBe(Job.NONE);
  });
});

test('the time counts from before the listeners hear that the job is running', async () => {
  const { manager } = setUp();
  manager.addJobChangeListener({ running: () => jest.advanceTimersByTime(80) }, sameThread);
  const outcome = watch(manager.submit(() => pause(20), { timeout: 60 }));
  await advance(20);
  expect(outcome.value).toBeInstanceOf(TimeoutError);
});
