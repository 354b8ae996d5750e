import { randomUUID } from 'node:crypto';
import type { WatchedJob } from '../views/watched-jobs.js';

const MOST_IDS = 2000;

/** Names the jobs that were shown lately, and keeps none of them in memory. */
export class JobIds {
  /** So that a click on a page from before a restart reaches no other job. */
  readonly #prefix = randomUUID().slice(0, 8);
  readonly #ids = new WeakMap<WatchedJob, string>();
  /** The one that was shown longest ago comes first. */
  readonly #jobs = new Map<string, WeakRef<WatchedJob>>();
  #next = 1;

  idOf(job: WatchedJob): string {
    const id = this.#ids.get(job) ?? `${this.#prefix}-${this.#next++}`;
    const reference = this.#jobs.get(id) ?? new WeakRef(job);
    this.#ids.set(job, id);
    this.#jobs.delete(id);
    this.#jobs.set(id, reference);
    if (this.#jobs.size > MOST_IDS) this.#jobs.delete(this.#jobs.keys().next().value!);
    return id;
  }

  /** Nothing for a job that was never shown. */
  knownIdOf(job: WatchedJob): string | undefined {
    return this.#ids.get(job);
  }

  jobOf(id: string): WatchedJob | undefined {
    return this.#jobs.get(id)?.deref();
  }
}
