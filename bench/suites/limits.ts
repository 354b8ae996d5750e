// What a limit by key costs in a manager, and whether one key's backlog holds up another key.
import { setImmediate as nextTurn } from 'node:timers/promises';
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

function onKeys(task: () => unknown, hasLimit: boolean): Measure {
  return (keys) => {
    const manager = newManager();
    const submit = (index: number): Promise<unknown> =>
      manager.submit(task, hasLimit ? { limit: { key: index % keys, concurrency: 3 } } : {});
    return millisecondsOf(() => burst(keys * JOBS_A_KEY, submit));
  };
}

function throughput(title: string, task: () => unknown, atLeast: number): Comparison {
  return {
    title,
    size: KEYS,
    contenders: { '10,000 keys': onKeys(task, true), 'no limit': onKeys(task, false) },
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
  throughput('Limits in a manager: 100,000 empty jobs', emptyTask, 0.28),
  throughput('Limits in a manager: 100,000 jobs that await a turn of the event loop', () => nextTurn(), 0.35),
  {
    title: 'Limits in a manager: ten times the keys, with ten jobs each',
    size: KEYS / 10,
    contenders: { '1,000 keys': onKeys(emptyTask, true), '10,000 keys': tenfold(onKeys(emptyTask, true)) },
    targets: [{ of: '10,000 keys', over: '1,000 keys', atMost: 22 }],
  },
];
