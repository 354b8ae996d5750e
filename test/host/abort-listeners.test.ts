import { getEventListeners } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import { onAbort, onAnyAbort } from '../../src/host/abort-listeners.js';

const listenersOn = (signal) => getEventListeners(signal, 'abort').length;

test('a signal has one listener for all subscribers, and loses it with the last', () => {
  const { signal } = new AbortController();
  const [last, ...others] = Array.from({ length: 50 }, () => onAbort(signal, () => {}));
  others.forEach((unsubscribe) => unsubscribe());
  expect(listenersOn(signal)).toBe(1);
  last();
  expect(listenersOn(signal)).toBe(0);
});

test('unsubscribing twice does not touch a later subscriber', () => {
  const controller = new AbortController();
  const unsubscribe = onAbort(controller.signal, () => {});
  unsubscribe();
  const later = jest.fn();
  onAbort(controller.signal, later);
  unsubscribe();
  controller.abort();
  expect(later).toHaveBeenCalledTimes(1);
});

test('a subscriber removed during the abort is not called', () => {
  const controller = new AbortController();
  const log = [];
  onAbort(controller.signal, () => removeSecond());
  const removeSecond = onAbort(controller.signal, () => log.push('second'));
  onAbort(controller.signal, () => log.push('third'));
  controller.abort();
  expect(log).toEqual(['third']);
});

test('a long chain of aborts does not overflow the stack', () => {
  const chain = Array.from({ length: 5000 }, () => new AbortController());
  chain.forEach(({ signal }, at) => onAbort(signal, () => chain[at + 1]?.abort()));
  chain[0].abort();
  expect(chain.at(-1).signal.aborted).toBe(true);
});

test('onAnyAbort names the signal that aborted, and lets go of all', () => {
  const [a, b] = [new AbortController(), new AbortController()];
  const heard = [];
  const unsubscribe = onAnyAbort([a.signal, b.signal], (signal) => heard.push(signal.reason));
  b.abort('b');
  unsubscribe();
  expect(heard).toEqual(['b']);
  expect([listenersOn(a.signal), listenersOn(b.signal)]).toEqual([0, 0]);
});

test('a wrapper that forwards to a real signal is heard too', () => {
  const controller = new AbortController();
  const { signal } = controller;
  const wrapper: any = {
    addEventListener: signal.addEventListener.bind(signal),
    removeEventListener: signal.removeEventListener.bind(signal),
  };
  let calls = 0;
  onAbort(wrapper, () => calls++);
  controller.abort();
  expect(calls).toBe(1);
});

test('a signal that takes no new fields is heard too, and others show none', () => {
  const [sealed, plain] = [new AbortController(), new AbortController()];
  const keys = Reflect.ownKeys(plain.signal);
  const heard = jest.fn();
  const lookAlike = Object.freeze({ addEventListener: sealed.signal.addEventListener.bind(sealed.signal) });
  onAbort(lookAlike as AbortSignal, heard);
  onAbort(plain.signal, heard);
  sealed.abort();
  expect(heard).toHaveBeenCalledTimes(1);
  expect(Reflect.ownKeys(plain.signal)).toEqual(keys);
});
