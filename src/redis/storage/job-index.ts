import { setTimeout } from 'node:timers/promises';
import type { JobData } from './job-data.js';
import type { Scripts } from './scripts.js';

/**
 * How long new jobs are gathered, since a script for each job would slow down a producer that awaits each `enqueue`.
 */
const GATHER_MS = 5;
const MOST_IDS = 100;
const ORDERS_PER_MS = 1000;
/** How many stretches of the index one sweep checks, while the counts say that some jobs in it are gone. */
const TIDY_STEPS = 50;

/** Keeps the indexes up to date with what this process adds, and with what anybody removes. */
export class JobIndex {
  #added: string[] = [];
  #lastOrder = 0;
  #isGathering = false;

  constructor(
    private readonly scripts: Scripts,
    private readonly followUp: (step: Promise<unknown>) => void,
  ) {}

  /** Gives a job its `order`, as the first field of its data, where the scripts look for it. */
  withOrder(job: JobData): JobData {
    this.#lastOrder = Math.max(this.#lastOrder + 1, Date.now() * ORDERS_PER_MS);
    return { order: this.#lastOrder, ...job };
  }

  /** To be called after each add that BullMQ has answered, even if the id was taken. */
  noteAdded(id: string): void {
    if (this.#added.push(id) >= MOST_IDS) this.flush();
    else if (!this.#isGathering) this.followUp(this.#gather());
  }

  /** Sends what has been noted, ahead of any later command. */
  flush(): void {
    if (this.#added.length > 0) this.followUp(this.#index(this.#added.splice(0)));
  }

  /** Drops the jobs that Bull Board or an earlier release has removed. Gives true if it is worth going on at once. */
  async tidy(): Promise<boolean> {
    for (let step = 0; step < TIDY_STEPS; step++) {
      const [gone, hasMore] = await this.scripts.indexRemoved.run(0);
      if (gone > 0 || !hasMore) return gone > 0;
    }
    return false;
  }

  async #gather(): Promise<void> {
    this.#isGathering = true;
    await setTimeout(GATHER_MS);
    this.#isGathering = false;
    this.flush();
  }

  async #index(ids: string[]): Promise<void> {
    while (ids.length > 0) ids = ids.slice(await this.scripts.indexAdded.run(ids));
  }
}
