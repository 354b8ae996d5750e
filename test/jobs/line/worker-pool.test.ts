import { afterEach, describe, beforeEach, expect, jest, test } from '@jest/globals';
import { WorkerPool } from '../../../src/jobs/line/worker-pool.js';
import { settle } from '../../support/jobs.js';

function takeAll(pool: WorkerPool) {
  const workers: any[] = [];
  while (pool.hasFreeSeat && workers.length < 100) workers.push(pool.take());
  return workers;
}

describe.each(['real', 'fake'])('under %s timers', (timers) => {
  beforeEach(() => void (timers === 'fake' && jest.useFakeTimers()));
  afterEach(() => void jest.useRealTimers());

  test('a released worker is used again', () => {
    const pool = new WorkerPool(2);
    const [first] = takeAll(pool);
    pool.release(first);
    expect(takeAll(pool).map((worker) => worker === first)).toEqual([true]);
  });

  test('idle workers retire, and the limit holds for those that replace them', async () => {
    const pool = new WorkerPool(3);
    const seen = new Set();
    for (let round = 1; round <= 3; round++) {
      for (const worker of takeAll(pool)) pool.release((seen.add(worker), worker));
      expect(seen.size).toBe(3 * round);
      await settle();
    }
  });

  test('a new limit applies as workers come back', async () => {
    const pool = new WorkerPool(3);
    const workers = takeAll(pool);
    pool.limit = 1;
    expect(workers.map((worker) => (pool.release(worker), pool.hasFreeSeat))).toEqual([false, false, true]);
    await settle();
    pool.limit = 5;
    expect(takeAll(pool)).toHaveLength(5);
  });
});
