// What a limit by key costs in a manager, and whether one key's backlog holds up another key.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { JobLimit } from 'umbra-jobs';
import { burst, millisecondsOf, tenfold, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';

const KEYS = 10_000;
const JOBS_A_KEY = 10;

/** The time from the `submit` of another key's job to its start. The big key could use every worker. */
async function waitBehindBacklog(size: number): Promise<number> {
  const manager = newManager();
  const limit = { key: 'big', concurrency: 100 };
  const backlog = burst(size, () => manager.submit(() => nextTurn(), { limit }));
  const submittedAt = performance.now();
  const startedAt = await manager.submit(() => performance.now(), { limit: { key: 'small', concurrency: 3 } });
  await backlog;
  return startedAt - submittedAt;
}

type LimitOf = (index: number, keys: number) => JobLimit;

const mixed: LimitOf = (index, keys) => ({ key: index % keys, concurrency: 3 });
const keyByKey: LimitOf = (index) => ({ key: Math.floor(index / JOBS_A_KEY), concurrency: 3 });
/** No key reaches this rate, so that only its cost is timed. */
const withRate: LimitOf = (index, keys) => ({
  key: index % keys,
  concurrency: 3,
  rateLimit: { count: 100, per: 1000 },
});

function onKeys(task: () => unknown, limitOf?: LimitOf): Measure {
  return (keys) => {
    const manager = newManager();
    const submit = (index: number): Promise<unknown> =>
      manager.submit(task, limitOf ? { limit: limitOf(index, keys) } : {});
    return millisecondsOf(() => burst(keys * JOBS_A_KEY, submit));
  };
}

function throughput(jobs: string, task: () => unknown, limitOf: LimitOf, atLeast: number): Comparison {
  return {
    title: `Limits in a manager: 100,000 ${jobs}`,
    size: KEYS,
    rounds: 15,
    contenders: { '10,000 keys': onKeys(task, limitOf), 'no limit': onKeys(task) },
    targets: [{ of: 'no limit', over: '10,000 keys', atLeast }],
  };
}

export const comparisons: Comparison[] = [
  {
    title: 'Limits in a manager: the wait behind 100,000 jobs of another key',
    size: 100_000,
    rounds: 3,
    contenders: { 'umbra-jobs': waitBehindBacklog },
    targets: [{ of: 'umbra-jobs', atMost: 1000 }],
  },
  throughput('empty jobs', emptyTask, mixed, 0.4),
  throughput('jobs that await a turn of the event loop', () => nextTurn(), mixed, 0.45),
  throughput('empty jobs with a rate limit too', emptyTask, withRate, 0.35),
  throughput('empty jobs that come key by key', emptyTask, keyByKey, 0.3),
  {
    title: 'Limits in a manager: ten times the keys, with ten jobs each',
    size: KEYS,
    rounds: 3,
    contenders: { '10,000 keys': onKeys(emptyTask, mixed), '100,000 keys': tenfold(onKeys(emptyTask, mixed)) },
    targets: [{ of: '100,000 keys', over: '10,000 keys', atMost: 18 }],
  },
];
