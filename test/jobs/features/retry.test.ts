import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import { Job, KeyRule, OperationCanceledError, Status, StatusError } from 'umbra-jobs';
import { advance, pause, setUp, throwing, untilAborted, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();
beforeEach(() => void jest.spyOn(Math, 'random').mockReturnValue(0));
const boom = new Error('boom');

describe('retry', () => {
  test('makes `attempts` in all, with waits that grow up to maxDelay', async () => {
    const { job, times } = setUp();
    job('a', { retry: { attempts: 5, delay: 10, factor: 3, maxDelay: 100 } }, throwing(boom)).schedule();
    await advance(1000);
    expect(times).toEqual([0, 10, 40, 130, 230]);
  });

  test('spreads out jobs that failed together', async () => {
    jest.spyOn(Math, 'random').mockReturnValueOnce(0.5).mockReturnValueOnce(0.75);
    const { job, times } = setUp();
    for (const name of 'ab') job(name, { retry: { attempts: 2, delay: 160 } }, throwing(boom)).schedule();
    await advance(1000);
    expect(times).toEqual([0, 0, 130, 140]);
  });

  test('sleeps between attempts, holding neither rule nor worker', async () => {
    const { job, starts } = setUp({ concurrency: 1 });
    const rule = new KeyRule('k');
    const flaky = job('flaky', { rule, retry: { attempts: 2, delay: 10 } }, throwing(boom)).schedule();
    job('other', { rule }).schedule();
    await advance(5);
    expect([flaky.getState(), starts]).toEqual([Job.SLEEPING, ['flaky@0', 'other@0']]);
  });

  test('shows only the last attempt to done, join, andThen and onError', async () => {
    const { job, times, errors } = setUp();
    const seen: unknown[] = [];
    const flaky = job('a', { retry: { attempts: 3 } }, () => Promise.reject(times.length));
    flaky.addJobChangeListener({ done: ({ result }) => seen.push(result.cause) });
    const joined = watch(
      flaky
        .andThen(({ result }) => seen.push(result.cause))
        .schedule()
        .join(),
    );
    await advance(1000);
    expect([seen, errors, joined.value.cause]).toEqual([[3, 3], [3], 3]);
  });

  test('stops at the first success, with which submit resolves', async () => {
    const { manager, errors } = setUp();
    let attempt = 0;
    const body = () => (++attempt < 3 ? Status.error('no') : attempt);
    expect(await manager.submit(body, { retry: { attempts: 9, delay: 0 } })).toBe(3);
    expect(errors).toEqual([]);
  });

  test('counts afresh at each schedule', async () => {
    const { job, times } = setUp();
    const flaky = job('a', { retry: { attempts: 2, delay: 10 } }, throwing(boom)).schedule();
    await advance(100);
    flaky.schedule();
    await advance(100);
    expect(times).toEqual([0, 10, 100, 110]);
  });

  test('asks `when`, with the error and the number of the attempt', async () => {
    const { job, times } = setUp();
    const when = jest.fn((_error: unknown, attempt: number) => attempt < 2);
    job('a', { retry: { attempts: 9, when } }, () =>
      times.length > 1 ? Status.error('no') : throwing(boom)(),
    ).schedule();
    await advance(10_000);
    expect(when.mock.calls).toEqual([
      [boom, 1],
      [expect.any(StatusError), 2],
    ]);
    expect(times).toHaveLength(2);
  });

  test('reports both errors if `when` throws', async () => {
    const { job, errors } = setUp();
    await job('a', { retry: { attempts: 9, when: throwing('in when') } }, throwing(boom))
      .schedule()
      .join();
    expect(errors).toEqual(['in when', boom]);
  });

  test('gives each attempt its own timeout and signal', async () => {
    const { job, times, errors } = setUp();
    job('a', { timeout: 50, retry: { attempts: 3, delay: 10, factor: 1 } }, untilAborted).schedule();
    await advance(170);
    expect([times, errors.map(({ name }) => name)]).toEqual([[0, 60, 120], ['TimeoutError']]);
  });

  test.each<[string, (monitor, job: Job) => unknown]>([
    ['returns CANCEL', () => Status.CANCEL_STATUS],
    ['throws OperationCanceledError', throwing(new OperationCanceledError())],
    ['fails after cancel()', (_, job) => (job.cancel(), Status.error('no'))],
    ['fails after its monitor was cancelled', (monitor) => (monitor.setCanceled(true), Status.error('no'))],
    ['cancels its monitor and then overruns its timeout', (monitor) => (monitor.setCanceled(true), pause(100))],
    ['is cancelled after its timeout', (_, job) => pause(100).then(() => job.cancel())],
    ['is cancelled between attempts', (_, job) => (setTimeout(() => job.cancel(), 5), Status.error('no'))],
  ])('never follows a job that %s', async (_, body) => {
    const { job, times } = setUp();
    const canceled = job('a', { timeout: 50, retry: { attempts: 3 } }, (monitor) => body(monitor, canceled)).schedule();
    await advance(10_000);
    expect([times, canceled.getState()]).toEqual([[0], Job.NONE]);
  });

  test('ends when the signal aborts between attempts, and submit rejects with the reason', async () => {
    const controller = new AbortController();
    const submitted = watch(
      setUp().manager.submit(throwing(boom), { retry: { attempts: 3 }, signal: controller.signal }),
    );
    await advance(5);
    controller.abort('stop');
    await advance();
    expect([submitted, jest.getTimerCount()]).toEqual([{ state: 'rejected', value: 'stop' }, 0]);
  });
});
