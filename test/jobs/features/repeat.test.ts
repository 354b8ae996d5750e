import { describe, expect, jest, test } from '@jest/globals';
import { Job, sameThread } from 'umbra-jobs';
import { advance, pause, setUp, throwing, useFakeClock } from '../../support/fake-clock.js';

useFakeClock();
const boom = new Error('boom');

describe('repeat', () => {
  test.each([
    [{ rate: 100 }, [5, 105, 205, 305]],
    [{ delay: 100 }, [5, 135, 265]],
  ])('with %j and runs of 30 ms starts at %j', async (repeat, expected) => {
    const { job, times } = setUp();
    job('a', { repeat }, () => pause(30)).schedule(5);
    await advance(350);
    expect(times).toEqual(expected);
  });

  test('never overlaps a long run, and makes up one beat at most', async () => {
    const { job, times } = setUp();
    job('a', { repeat: { rate: 100 } }, () => times.length === 1 && pause(350)).schedule();
    await advance(500);
    expect(times).toEqual([0, 350, 400, 500]);
  });

  test('makes up one run after a sleep of the machine in which the monotonic clock went on', async () => {
    const { job, times } = setUp();
    job('a', { repeat: { rate: 100 } }).schedule();
    await advance(50);
    const awake = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => awake() + 10_020);
    await advance(230);
    expect(times).toEqual([0, 10_120, 10_200, 10_300]);
  });

  test.each([{ rate: 100 }, { delay: 100 }])('with %j ignores the wall clock', async (repeat) => {
    const { job, times } = setUp();
    job('a', { repeat }).schedule();
    for (const jump of [1e9, -2e9]) {
      await advance(150);
      jest.setSystemTime(Date.now() + jump);
    }
    await advance(100);
    expect(times).toEqual([0, 100, 200, 300, 400]);
  });

  test('goes on after failures and timeouts, each of which is reported', async () => {
    const { job, times, errors } = setUp();
    const body = () => (times.length === 1 ? throwing(boom)() : pause(20));
    job('a', { repeat: { rate: 100 }, timeout: 10 }, body).schedule();
    await advance(200);
    expect([times, errors.map(({ name }) => name)]).toEqual([
      [0, 100, 200],
      ['Error', 'TimeoutError'],
    ]);
  });

  test('gives each run all its attempts, and keeps the beat', async () => {
    const { job, times, errors } = setUp();
    job('a', { repeat: { rate: 100 }, retry: { attempts: 2, delay: 0 } }, () =>
      pause(10).then(throwing(boom)),
    ).schedule();
    await advance(150);
    expect([times, errors]).toEqual([
      [0, 10, 100, 110],
      [boom, boom],
    ]);
  });

  test.each<[string, (job: Job, controller: AbortController) => unknown]>([
    ['cancel() during a run', (job) => setTimeout(() => job.cancel(), 5)],
    ['cancel() between runs', (job) => setTimeout(() => job.cancel(), 50)],
    ['cancel() in a done listener', (job) => job.andThen(() => job.cancel())],
    ['cancel() in a done listener on sameThread', (job) => job.andThen(() => job.cancel(), sameThread)],
    ['its signal during a run', (_, controller) => setTimeout(() => controller.abort(), 5)],
    ['its signal between runs', (_, controller) => setTimeout(() => controller.abort(), 50)],
  ])('is ended by %s', async (_, arrange) => {
    const { job, times } = setUp();
    const controller = new AbortController();
    const series = job('a', { repeat: { rate: 100 }, signal: controller.signal }, () => pause(10)).schedule();
    arrange(series, controller);
    await advance(500);
    expect([times, series.getState(), jest.getTimerCount()]).toEqual([[0], Job.NONE, 0]);
  });

  test('begins a new series when scheduled after a cancel, and pauses for sleep', async () => {
    const { job, times } = setUp();
    const series = job('a', { repeat: { rate: 100 } }).schedule();
    await advance(30);
    series.cancel();
    series.schedule();
    await advance(110);
    series.sleep();
    await advance(410);
    series.wakeUp();
    await advance(100);
    expect(times).toEqual([0, 30, 130, 550, 630]);
  });

  test('ends with its calendar', async () => {
    const { job, times } = setUp();
    const dates = [10, 30].map((ms) => new Date(Date.now() + ms));
    const series = job('a', { repeat: { next: (after) => dates.find((date) => date > after) } }).schedule();
    await advance(100);
    expect([times, series.getState()]).toEqual([[10, 30], Job.NONE]);
  });

  test.each<[string, any]>([
    ['the same time', (after) => after],
    ['an invalid date', () => new Date(NaN)],
    ['a number', (after) => after.getTime() + 1],
    ['null', () => null],
  ])('ends, and says why, if its calendar answers with %s', async (_, next) => {
    const { job, times, errors } = setUp();
    const series = job('a', { repeat: { next } }).schedule();
    await advance(100);
    expect([times, series.getState()]).toEqual([[], Job.NONE]);
    expect(errors.map(String)).toEqual([expect.stringContaining("Expected the calendar's next time")]);
  });
});
