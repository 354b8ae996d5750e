import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { AnimationFrameExecutor, EventLoopExecutor, JobManager, ManualExecutor, sameThread } from 'umbra-jobs';

const turn = () => new Promise((resolve) => setImmediate(resolve));
const fail = () => {
  throw new Error('broken');
};

afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
  delete globalThis.requestAnimationFrame;
  delete globalThis.cancelAnimationFrame;
});

test('sameThread runs a task before it returns', () => {
  const task = jest.fn();
  sameThread.execute(task);
  expect(task).toHaveBeenCalledTimes(1);
});

test.each([EventLoopExecutor, AnimationFrameExecutor])('%p runs tasks later, in order, past a throw', async (Type) => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const executor = new Type();
  const log = [];
  await new Promise((resolve) => {
    executor.execute(() => (log.push('a'), executor.execute(() => resolve(log.push('c')))));
    executor.execute(fail);
    executor.execute(() => log.push('b'));
    log.push('caller');
  });
  expect(log).toEqual(['caller', 'a', 'b', 'c']);
  expect(logged).toHaveBeenCalledTimes(1);
  expect(() => executor.execute(undefined)).toThrow(TypeError);
});

test.each([
  ['the default executor', undefined],
  ['sameThread', sameThread],
])('on %s a task that keeps queueing itself lets the event loop turn', async (_name, uiExecutor) => {
  const { ui } = new JobManager({ uiExecutor });
  await turn();
  let turned = false;
  setImmediate(() => (turned = true));
  jest.useFakeTimers();
  const runs = await new Promise((resolve) => {
    const again = (count) => {
      jest.advanceTimersByTime(1);
      if (turned || count === 1000) resolve(count);
      else ui.asyncExec(() => again(count + 1));
    };
    again(0);
  });
  expect(runs).toBeLessThan(20);
});

test('a manual executor runs nothing until drained, and keeps the rest if a task throws', async () => {
  const executor = new ManualExecutor();
  const log = [];
  executor.execute(fail);
  executor.execute(() => (log.push('a'), executor.execute(() => log.push('b'))));
  await turn();
  expect(executor.pending).toBe(2);
  expect(() => executor.drain()).toThrow('broken');
  executor.drain();
  expect([log, executor.pending]).toEqual([['a', 'b'], 0]);
});

describe('the animation-frame executor', () => {
  function setUp() {
    jest.useFakeTimers();
    const frames = new Map();
    let lastId = 0;
    globalThis.requestAnimationFrame = (callback) => (frames.set(++lastId, callback), lastId);
    globalThis.cancelAnimationFrame = (id) => void frames.delete(id);
    const paint = () => [...frames].forEach(([id, callback]) => (frames.delete(id), callback()));
    return { executor: new AnimationFrameExecutor(), frames, paint, log: [] };
  }

  test('runs a batch in one frame, and what that queues in the next', () => {
    const { executor, frames, paint, log } = setUp();
    executor.execute(() => (log.push('a'), executor.execute(() => log.push('c'))));
    executor.execute(() => log.push('b'));
    expect(frames.size).toBe(1);
    paint();
    expect(log).toEqual(['a', 'b']);
    paint();
    expect([log, frames.size, jest.getTimerCount()]).toEqual([['a', 'b', 'c'], 0, 0]);
  });

  test('leaves the rest of a slow batch for the next frame', () => {
    const { executor, paint, log } = setUp();
    for (const name of 'ab') executor.execute(() => (log.push(name), jest.advanceTimersByTime(20)));
    paint();
    expect(log).toEqual(['a']);
    paint();
    expect(log).toEqual(['a', 'b']);
  });

  test('keeps working in a hidden tab, which gets no frames', () => {
    const { executor, frames, log } = setUp();
    executor.execute(() => (log.push('a'), executor.execute(() => log.push('b'))));
    jest.advanceTimersByTime(1000);
    expect([log, frames.size, jest.getTimerCount()]).toEqual([['a', 'b'], 0, 0]);
  });

  test('works with a stand-in for requestAnimationFrame that calls back at once', () => {
    const { executor, log } = setUp();
    globalThis.requestAnimationFrame = (callback) => (callback(0), 1);
    for (const name of 'ab') executor.execute(() => log.push(name));
    expect([log, jest.getTimerCount()]).toEqual([['a', 'b'], 0]);
  });
});
