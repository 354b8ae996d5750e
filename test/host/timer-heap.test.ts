import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { TimerHeap } from '../../src/host/timer-heap.js';

let timers, log;
const set = (delay, name = '') => timers.set(delay, () => log.push(`${name}@${performance.now()}`));

beforeEach(() => {
  jest.useFakeTimers();
  timers = new TimerHeap();
  log = [];
});
afterEach(() => void jest.useRealTimers());

test('alarms share one host timer, and ring by time and then in the order set', () => {
  set(30, 'd');
  set(10, 'a');
  set(20, 'b');
  set(20, 'c');
  expect(jest.getTimerCount()).toBe(1);
  jest.advanceTimersByTime(30);
  expect(log).toEqual(['a@10', 'b@20', 'c@20', 'd@30']);
  expect(jest.getTimerCount()).toBe(0);
});

test('clearing an alarm twice leaves the others alone', () => {
  const first = set(10, 'a');
  set(20, 'b');
  timers.clear(first);
  timers.clear(first);
  jest.advanceTimersByTime(20);
  expect(log).toEqual(['b@20']);
});

test('no host timer is kept for a cleared alarm or an infinite delay', () => {
  timers.clear(set(10));
  set(Infinity);
  expect(jest.getTimerCount()).toBe(0);
});

test('a delay beyond 2^31 ms rings on time', () => {
  set(2 ** 33);
  jest.advanceTimersByTime(2 ** 34);
  expect(log).toEqual([`@${2 ** 33}`]);
});

test('a change of the wall clock moves no alarm', () => {
  set(10);
  set(100);
  jest.setSystemTime(Date.now() + 3_600_000);
  jest.advanceTimersByTime(100);
  expect(log).toEqual(['@10', '@100']);
});

test('an alarm may clear another that is due at the same time', () => {
  timers.set(10, () => timers.clear(second));
  const second = set(10, 'second');
  set(10, 'third');
  jest.advanceTimersByTime(10);
  expect(log).toEqual(['third@10']);
});

test('an alarm set while ringing waits for the next host timer', () => {
  const again = () => log.push('ring') < 100 && timers.set(0, again);
  timers.set(5, again);
  jest.advanceTimersToNextTimer();
  expect(log).toEqual(['ring']);
});

test('an alarm left on the fake clock of an earlier test does not silence later ones', () => {
  set(10, 'left over');
  jest.useRealTimers();
  jest.useFakeTimers();
  set(50, 'new');
  jest.advanceTimersByTime(50);
  expect(log).toContain('new@50');
});

test('an alarm that is overdue asks the host for no negative timeout, of which Node would warn', () => {
  const hostTimer = jest.spyOn(globalThis, 'setTimeout');
  set(-6, 'late');
  expect(hostTimer).toHaveBeenCalledWith(expect.any(Function), 0);
  hostTimer.mockRestore();
  jest.advanceTimersByTime(0);
  expect(log).toEqual(['late@0']);
});
