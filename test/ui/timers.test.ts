import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { JobManager, ManualExecutor } from 'umbra-jobs';

const failure = new Error('broken');
const fail = () => {
  throw failure;
};
const advance = (ms) => jest.advanceTimersByTimeAsync(ms);
let manager, ui, times, errors;
const note = () => void times.push(performance.now());
const taking = (ms) => () => (note(), new Promise((resolve) => setTimeout(resolve, ms)));

beforeEach(() => {
  jest.useFakeTimers();
  times = [];
  errors = [];
  ({ ui } = manager = new JobManager({ onError: ({ cause }) => errors.push(cause) }));
});
afterEach(() => void jest.useRealTimers());

test('timerExec and a delayed call run once, on time, on the UI executor', async () => {
  const look = () => times.push([performance.now(), ui.isUIThread()]);
  ui.timerExec(100, look);
  ui.call(look, { delay: 200 });
  await advance(1000);
  expect(times).toEqual([100, 200].map((time) => [time, true]));
  expect(jest.getTimerCount()).toBe(0);
});

test('a fixed rate counts from start to start', async () => {
  ui.scheduleAtFixedRate(taking(30), 10, 100);
  await advance(350);
  expect(times).toEqual([10, 110, 210, 310]);
});

test('a fixed delay counts from the end of a run', async () => {
  ui.scheduleWithFixedDelay(taking(30), 10, 100);
  await advance(350);
  expect(times).toEqual([10, 140, 270]);
});

test('a slow run at a fixed rate is neither overlapped nor followed by a burst', async () => {
  ui.scheduleAtFixedRate(() => taking(times.length === 0 ? 350 : 5)(), 100, 100);
  await advance(650);
  expect(times.map((time) => Math.floor(time / 10) * 10)).toEqual([100, 450, 500, 600]);
});

test('a fixed rate whose run was held up on the executor makes up nothing', async () => {
  const executor = new ManualExecutor();
  new JobManager({ uiExecutor: executor }).ui.scheduleAtFixedRate(note, 100, 100);
  await advance(350);
  executor.drain();
  await advance(49);
  executor.drain();
  await advance(1);
  executor.drain();
  expect(times).toEqual([350, 400]);
});

describe.each([
  ['timerExec', (task) => ui.timerExec(10, task)],
  ['scheduleAtFixedRate', (task) => ui.scheduleAtFixedRate(task, 10, 10)],
  ['scheduleWithFixedDelay', (task) => ui.scheduleWithFixedDelay(task, 10, 10)],
])('%s', (_name, start) => {
  test('can be stopped before it is due, twice over', async () => {
    const stop = start(note);
    stop();
    stop();
    expect(jest.getTimerCount()).toBe(0);
    await advance(100);
    expect(times).toEqual([]);
  });

  test('can be stopped from its own task', async () => {
    const stop = start(() => (note(), stop()));
    await advance(100);
    expect([times, jest.getTimerCount()]).toEqual([[10], 0]);
  });

  test('queues one run on a stalled executor, which a stop takes back', async () => {
    const executor = new ManualExecutor();
    manager.setUIExecutor(executor);
    const stop = start(note);
    await advance(100);
    expect(executor.pending).toBe(1);
    stop();
    executor.drain();
    expect(times).toEqual([]);
  });

  test.each([
    ['task throws', () => start(fail)],
    ['task rejects', () => start(async () => fail())],
    ['executor throws', () => (manager.setUIExecutor({ execute: fail }), start(note))],
  ])('ends with one report if its %s', async (_name, startBroken) => {
    startBroken();
    await advance(100);
    expect([errors, jest.getTimerCount()]).toEqual([[failure], 0]);
  });
});
