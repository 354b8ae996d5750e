import { getEventListeners } from 'node:events';
import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { Job, JobManager, ManualExecutor } from 'umbra-jobs';

let executor, manager, widget, guard, task;
const listeners = () => getEventListeners(widget.signal, 'abort').length;

async function advance(ms) {
  await jest.advanceTimersByTimeAsync(ms);
  executor.drain();
  await jest.advanceTimersByTimeAsync(0);
}

/** Gives `task` to the guard in each of the seven ways that return no promise. */
function useEveryWay() {
  guard.execute(task);
  guard.asyncExec(task);
  guard.immediate(task);
  guard.subscribe(Promise.resolve(), task);
  guard.timerExec(10, task);
  return [guard.scheduleAtFixedRate(task, 10, 100), guard.scheduleWithFixedDelay(task, 10, 100)];
}

beforeEach(() => {
  jest.useFakeTimers();
  executor = new ManualExecutor();
  manager = new JobManager({ uiExecutor: executor });
  widget = new AbortController();
  guard = manager.ui.guardOn(widget.signal);
  task = jest.fn(() => guard.isUIThread());
});
afterEach(() => void jest.useRealTimers());

test('a live guard runs everything on the UI executor, and leaves no listener on its signal', async () => {
  const stops = useEveryWay();
  const calls = [guard.call(task), guard.call(task, { delay: 10 })];
  expect(listeners()).toBe(1);
  await advance(10);
  await Promise.all(calls);
  stops.forEach((stop) => stop());
  expect(task.mock.results.map(({ value }) => value)).toEqual(Array(9).fill(true));
  expect(listeners()).toBe(0);
});

test.each([0, 10])('an abort after %d ms drops queued tasks and stops timers', async (ms) => {
  useEveryWay();
  await jest.advanceTimersByTimeAsync(ms);
  widget.abort();
  expect([jest.getTimerCount(), listeners()]).toEqual([0, 0]);
  await advance(1000);
  expect(task).not.toHaveBeenCalled();
});

test('after the abort nothing is taken on, even on the UI executor', async () => {
  widget.abort('closed');
  manager.ui.asyncExec(useEveryWay);
  executor.drain();
  expect([jest.getTimerCount(), listeners()]).toEqual([0, 0]);
  await expect(guard.call(task)).rejects.toBe('closed');
  await advance(1000);
  expect(task).not.toHaveBeenCalled();
});

test('running, queued and delayed calls reject with the reason', async () => {
  const running = guard.call(() => new Promise(() => {}));
  executor.drain();
  const calls = [running, guard.call(task), guard.call(task, { delay: 10 })];
  widget.abort('closed');
  expect(await Promise.allSettled(calls)).toEqual(calls.map(() => ({ status: 'rejected', reason: 'closed' })));
  expect([jest.getTimerCount(), listeners()]).toEqual([0, 0]);
  executor.drain();
  expect(task).not.toHaveBeenCalled();
});

test('listeners and follow-ups added with a guard are dropped, queued events included', async () => {
  const job = Job.create('job', () => {}, { manager }).andThen(task, guard);
  manager.addJobChangeListener({ done: task }, guard);
  await job.schedule().join();
  executor.drain();
  expect(task).toHaveBeenCalledTimes(2);
  await job.schedule().join();
  widget.abort();
  executor.drain();
  await job.schedule().join();
  expect([task.mock.calls.length, executor.pending, listeners()]).toEqual([2, 0, 0]);
});

test.each(['outer', 'inner'])('a nested guard ends with the %s signal, and manager.ui goes on', (which) => {
  const inner = new AbortController();
  const log = [];
  guard.guardOn(inner.signal).asyncExec(() => log.push('nested'));
  guard.asyncExec(() => log.push('outer'));
  manager.ui.asyncExec(() => log.push('plain'));
  (which === 'outer' ? widget : inner).abort();
  executor.drain();
  expect(log).toEqual(which === 'outer' ? ['plain'] : ['outer', 'plain']);
});
