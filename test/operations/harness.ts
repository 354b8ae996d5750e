import { afterEach } from '@jest/globals';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Worker } from 'node:worker_threads';
import { ThreadPool } from 'umbra-jobs/threads';
import { nextTurn, setUp } from '../support/jobs.js';

export * as operations from './fixtures/operations.js';

export const fixture = (name: string) => new URL(`./fixtures/${name}`, import.meta.url);

const pools: ThreadPool[] = [];
afterEach(() => Promise.all(pools.splice(0).map((pool) => pool.close())));

export function withPool(poolOptions = {}, managerOptions = {}) {
  const world = setUp({ concurrency: 8, ...managerOptions });
  const pool = new ThreadPool({ module: fixture('operations.js'), maxThreads: 1, ...poolOptions });
  pools.push(pool);
  const onThread = (operation, input?, options = {}) =>
    pool.createJob(operation, input, { manager: world.manager, ...options }).schedule();
  const valueOf = async (operation, input?, options?) => {
    const job = onThread(operation, input, options);
    const result = await job.join();
    if (!result.isOK()) throw result.cause;
    return job.getValue() as any;
  };
  const errorOf = async (operation, input?, options?) =>
    (await onThread(operation, input, options).join()).cause as any;
  return { ...world, pool, onThread, valueOf, errorOf };
}

export async function until(condition: () => unknown) {
  while (!condition()) await nextTurn();
}

export function nextThread() {
  return new Promise<Worker>((resolve) => {
    const listener = ({ worker }: any) => (unsubscribe('worker_threads', listener), resolve(worker));
    subscribe('worker_threads', listener);
  });
}

/** The test's side of the memory that it shares with an operation. */
export function shared() {
  const flags = new Int32Array(new SharedArrayBuffer(12));
  return {
    flags,
    started: () => until(() => Atomics.load(flags, 0)),
    open: () => (Atomics.store(flags, 1, 1), Atomics.notify(flags, 1)),
    count: () => Atomics.load(flags, 2),
  };
}
