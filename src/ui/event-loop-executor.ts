import { afterTurn, isTurnDue, soon } from '../host/event-loop.js';
import type { Executor } from './executor.js';
import { TaskQueue } from './task-queue.js';

/** The default UI executor: an ordered queue that runs once the current code has returned. */
export class EventLoopExecutor implements Executor {
  readonly #queue = new TaskQueue(this);
  #drainRequested = false;

  execute(task: () => void): void {
    this.#queue.add(task);
    if (this.#drainRequested) return;
    this.#drainRequested = true;
    soon(this.#drain);
  }

  readonly #drain = (): void => {
    let turnIsDue = false;
    this.#queue.runUntil((time) => (turnIsDue = isTurnDue(time)));
    // Even with an empty queue: a chain of tasks and promises could otherwise hold the event loop for ever.
    if (turnIsDue) afterTurn(this.#drain);
    else this.#drainRequested = false;
  };
}
