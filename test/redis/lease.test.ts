import { expect, jest, test } from '@jest/globals';
import { TimerHeap } from '../../src/host/timer-heap.js';
import { Lease } from '../../src/redis/worker/lease.js';
import { advance, never, useFakeClock } from '../support/fake-clock.js';

useFakeClock();

function leased(renew) {
  const log: string[] = [];
  const note = (event) => void log.push(`${event}@${performance.now()}`);
  const lease = new Lease(new TimerHeap(), 1000, 1000, {
    renew: () => (note('renew'), renew()),
    lost: () => note('lost'),
  });
  return { lease, log };
}

test.each([
  ['hangs', never, ['renew@250', 'lost@800']],
  ['is refused', async () => false, ['renew@250', 'lost@250']],
  ['throws', () => Promise.reject(new Error('Busy')), ['renew@250', 'renew@500', 'renew@750', 'lost@800']],
])('a lease whose renewal %s is given up before it ends', async (_, renew, expected) => {
  const { lease, log } = leased(renew);
  await advance(2000);
  expect([log, lease.isSafe, jest.getTimerCount()]).toEqual([expected, false, 0]);
});

test('a lease that is renewed lasts until it is ended', async () => {
  const { lease, log } = leased(async () => true);
  await advance(5100);
  expect([log.length, lease.isSafe]).toEqual([20, true]);
  lease.end();
  expect(jest.getTimerCount()).toBe(0);
});

test('after a pause it is unsafe before any timer has run', () => {
  const { lease, log } = leased(async () => true);
  jest.spyOn(performance, 'now').mockReturnValue(900);
  expect([lease.isSafe, log]).toEqual([false, []]);
});
