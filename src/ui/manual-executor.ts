import type { Executor } from './executor.js';
import { TaskQueue } from './task-queue.js';

/** An executor for tests: it runs nothing until it is drained. */
export class ManualExecutor implements Executor {
  readonly #queue = new TaskQueue(this);

  /** The number of tasks that wait. */
  get pending(): number {
    return this.#queue.size;
  }

  execute(task: () => void): void {
    this.#queue.add(task);
  }

  /** Runs the tasks, and those that they queue. If one throws, so does this, and the rest stay queued. */
  drain(): void {
    while (this.#queue.size > 0) this.#queue.runNext();
  }
}
