import { afterEach, expect, jest, test } from '@jest/globals';
import { platform } from '../../src/host/browser-platform.js';

const { MessageChannel } = globalThis;

afterEach(() => {
  globalThis.MessageChannel = MessageChannel;
  jest.useRealTimers();
});

test('the owner is known until the task returns or throws, and not inside a detached task', () => {
  const owner = {};
  const seen = [];
  const task = () => {
    seen.push(platform.runDetached(platform.currentOwner), platform.currentOwner());
    throw new Error('failed');
  };
  expect(() => platform.runOwnedBy(owner, task)).toThrow('failed');
  expect([...seen, platform.currentOwner()]).toEqual([undefined, owner, undefined]);
});

test.each([
  ['with', MessageChannel],
  ['without', undefined],
])('%s MessageChannel, a turn comes after the microtasks, even under fake timers', async (_name, channel) => {
  globalThis.MessageChannel = channel;
  jest.useFakeTimers();
  const log = [];
  const turn = new Promise((resolve) => platform.nextTurn(() => resolve(log.push('turn'))));
  for (let count = 0; count < 10; count++) await undefined;
  log.push('microtasks');
  await turn;
  expect(log).toEqual(['microtasks', 'turn']);
});
