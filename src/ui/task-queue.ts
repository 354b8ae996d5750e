import { checkFunction } from '../host/arguments.js';
import { now } from '../host/clock.js';
import { Fifo } from '../host/fifo.js';
import type { Executor } from './executor.js';

const queues = new WeakMap<Executor, TaskQueue>();

/** The queue of one of the shipped executors. */
export function taskQueueOf(executor: Executor): TaskQueue | undefined {
  return queues.get(executor);
}

/** The tasks that an executor has accepted and not yet run. */
export class TaskQueue {
  readonly #tasks = new Fifo<() => void>();
  #depth = 0;

  constructor(executor: Executor) {
    queues.set(executor, this);
  }

  get size(): number {
    return this.#tasks.size;
  }

  get isRunningTask(): boolean {
    return this.#depth > 0;
  }

  add(task: () => void): void {
    checkFunction('task', task);
    this.#tasks.push(task);
  }

  runNext(): void {
    this.#depth++;
    try {
      this.#tasks.shift()?.();
    } finally {
      this.#depth--;
    }
  }

  /** Runs tasks until none is left or `shouldStop` says so. One task's failure never reaches another. */
  runUntil(shouldStop: (time: number) => boolean): void {
    while (this.size > 0) {
      try {
        this.runNext();
      } catch (error) {
        console.error('A task given straight to a UI executor failed:', error);
      }
      if (shouldStop(now())) return;
    }
  }
}
