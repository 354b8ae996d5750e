// The plain queues and ours, behind one signature.
import AsyncLock from 'async-lock';
import fastq from 'fastq';
import pLimit from 'p-limit';
import PQueue from 'p-queue';
import { JobManager, KeyRule, type JobManagerOptions } from 'umbra-jobs';

export const CONCURRENCY = 8;

export type Task = () => Promise<unknown>;
export type Submit = (task: Task) => Promise<unknown>;
export type SubmitWithKey = (task: Task, key: string) => Promise<unknown>;

export const emptyTask: Task = async () => {};

export function newManager(options?: JobManagerOptions): JobManager {
  return new JobManager({ concurrency: CONCURRENCY, ...options });
}

export function umbra(options?: JobManagerOptions): Submit {
  const manager = newManager(options);
  return (task) => manager.submit(task);
}

export function umbraWithKeys(): SubmitWithKey {
  const manager = newManager();
  return (task, key) => manager.submit(task, { rule: new KeyRule(key) });
}

export function pQueue(): Submit {
  const queue = new PQueue({ concurrency: CONCURRENCY });
  return (task) => queue.add(task);
}

export function pLimited(): Submit {
  return pLimit(CONCURRENCY);
}

export function fastQueue(): Submit {
  const queue = fastq.promise((task: Task) => task(), CONCURRENCY);
  return (task) => queue.push(task);
}

/** The floor: a promise for each task, and no queue. */
export function barePromise(): Submit {
  return (task) => task();
}

/** The lock stands in front, so that a blocked task holds no worker. */
export function withAsyncLock(submit: Submit): SubmitWithKey {
  const lock = new AsyncLock({ maxPending: Infinity });
  return (task, key) => lock.acquire(key, () => submit(task));
}
