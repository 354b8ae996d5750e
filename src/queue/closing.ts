import { platform } from '#platform';
import { TimerHeap } from '../host/timer-heap.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import { watchedPromise } from '../jobs/waits/watched-call.js';

const DEADLOCK_GRACE_MS = 1000;

/** The part of a queue that runs its jobs here. */
export interface LocalWorker {
  readonly scheduler: Scheduler;
  running(): JobRecord[];
}

/**
 * The calls of `close` on one queue. The first call begins the back end's steps, and any call can bring the deadline
 * forward.
 */
export class Closing {
  #closed: Promise<void> | undefined;
  #reachDeadline: (() => void) | undefined;

  /** `steps` lets the running jobs finish until `deadline`, and then hands them back. */
  constructor(private readonly steps: (deadline: Promise<void>) => Promise<void>) {}

  get hasBegun(): boolean {
    return this.#closed !== undefined;
  }

  readonly giveUp = (): void => this.#reachDeadline?.();

  close(timeout: number, worker: LocalWorker | undefined): Promise<void> {
    const closed = this.#closeWithin(timeout);
    if (worker === undefined || timeout < Infinity) return closed;
    // A stored job that awaits the close would wait for itself, and so gets a `DeadlockError`.
    return watchedPromise<void>(worker.scheduler, undefined, (resolve, reject) => {
      closed.then(resolve, reject);
      return {
        // The wait ends here, and the caller's promise settles as that of `refuseUnlessClosed` does.
        refuse: (error) => resolve(refuseUnlessClosed(closed, error) as never),
        targets: () => worker.running(),
        hidesResults: true,
      };
    });
  }

  async #closeWithin(timeout: number): Promise<void> {
    const closed = this.#closed ?? this.steps(new Promise((resolve) => (this.#reachDeadline = resolve)));
    // Only the first call hears of a failure, since closing twice is harmless.
    this.#closed ??= closed.catch(() => {});
    const timers = new TimerHeap();
    const alarm = timers.set(timeout, this.giveUp);
    await closed.finally(() => timers.clear(alarm));
  }
}

/**
 * Gives the close a moment before rejecting. The job may only have called a function that awaits the close, without
 * awaiting that function. Such a job soon ends, and then so does the close.
 */
function refuseUnlessClosed(closed: Promise<void>, error: Error): Promise<void> {
  return new Promise((resolve, reject) => {
    closed.then(resolve, reject);
    platform.setBackgroundTimer(() => reject(error), DEADLOCK_GRACE_MS, true);
  });
}
