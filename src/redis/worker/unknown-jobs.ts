import type { Capacity } from './capacity.js';
import type { Store } from '../storage/store.js';

/**
 * Fetches the jobs that other workers have put aside because they lack the operation. BullMQ gives a job to whoever
 * asks first, so such a job goes to the head of the queue only when this worker is about to ask.
 */
export class UnknownJobs {
  #mayHaveJobs = false;
  #isChecking = false;
  #mustCheckAgain = false;

  constructor(
    private readonly store: Store,
    private readonly capacity: Capacity,
    private readonly operations: readonly string[],
  ) {}

  /** Looks for jobs to fill the slots that are idle. */
  check(): void {
    this.#mayHaveJobs = this.#mustCheckAgain = true;
    if (!this.#isChecking) this.store.followUp(this.#fillRoom());
  }

  /** To be called just before a job's result goes back to BullMQ, which then fetches the next in the same write. */
  beforeFetch(): void {
    if (!this.#mayHaveJobs) return;
    this.store.followUp(this.#take(1, false));
    this.store.scripts.unshelve.send();
  }

  async #fillRoom(): Promise<void> {
    this.#isChecking = true;
    try {
      while (this.#mustCheckAgain && this.capacity.room > 0) {
        this.#mustCheckAgain = false;
        await this.#take(Math.min(this.capacity.room, 100), true);
      }
    } finally {
      this.#isChecking = false;
    }
  }

  async #take(count: number, wakes: boolean): Promise<void> {
    const taken = await this.store.scripts.unshelve.run({ operations: this.operations, count, wakes });
    this.#mayHaveJobs = taken > 0 || (this.#mustCheckAgain && wakes);
  }
}
