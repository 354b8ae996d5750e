import { expect, jest, test } from '@jest/globals';
import { EventEmitter } from 'eventemitter3';
import { sameThread } from 'umbra-jobs';
import { setUp } from '../support/jobs.js';

test('removing listeners one by one keeps the order of the rest, and rebuilds their list only now and then', async () => {
  const { manager, job } = setUp();
  const heard = [];
  const [on, off] = (['on', 'off'] as const).map((method) => jest.spyOn(EventEmitter.prototype, method));
  const removers = Array.from({ length: 1000 }, (_, n) =>
    manager.addJobChangeListener({ done: () => heard.push(n) }, sameThread),
  );
  removers.forEach((remove, n) => n % 300 === 0 || remove());
  expect([on.mock.calls.length < 2100, off.mock.calls.length]).toEqual([true, 0]);
  jest.restoreAllMocks();
  await job('a').schedule().join();
  expect(heard).toEqual([0, 300, 600, 900]);
});
