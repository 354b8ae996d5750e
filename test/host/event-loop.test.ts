import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, expect, jest, test } from '@jest/globals';
import { afterTurn, isTurnDue, soon } from '../../src/host/event-loop.js';
import { platform } from '../../src/host/node-platform.js';

afterEach(() => void jest.useRealTimers());

test('a turn is due after 5 ms, and no longer once the event loop has had it', async () => {
  await new Promise<void>(afterTurn);
  expect([1000, 1004, 1005].map(isTurnDue)).toEqual([false, false, true]);
  await new Promise<void>(afterTurn);
  expect(isTurnDue(2000)).toBe(false);
});

test('soon and afterTurn run in that order without a fake clock being advanced', async () => {
  jest.useFakeTimers();
  const log = [];
  afterTurn(() => log.push('turn'));
  soon(() => log.push('soon'));
  log.push('caller');
  await new Promise<void>(afterTurn);
  expect(log).toEqual(['caller', 'soon', 'turn']);
});

test.each([soon, afterTurn, platform.runDetached])("%p hides the caller's async-local values", async (run) => {
  const storage = new AsyncLocalStorage();
  const seen = await storage.run('request', () => new Promise((resolve) => run(() => resolve(storage.getStore()))));
  expect(seen).toBeUndefined();
});

test('a detached task cannot leave values for the next', () => {
  const storage = new AsyncLocalStorage();
  platform.runDetached(() => storage.enterWith('left behind'));
  expect(platform.runDetached(() => storage.getStore())).toBeUndefined();
});

test('in Node the owner follows an await', async () => {
  const owner = {};
  const seen = platform.runOwnedBy(owner, () => Promise.resolve().then(platform.currentOwner));
  expect(platform.currentOwner()).toBeUndefined();
  expect(await seen).toBe(owner);
});
