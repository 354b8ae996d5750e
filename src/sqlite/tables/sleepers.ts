import { fromStoredText } from '../file/format.js';
import type { JobTable } from './job-table.js';

/** The most that one transaction wakes. */
const MOST_AT_ONCE = 200;

/**
 * Gives the sleepers whose time has come their places in line.
 *
 * Say a delayed job came due while the store was closed. That job gets its place before any new job does.
 */
export class Sleepers {
  readonly #woken: { readonly id: string; readonly priority: number }[] = [];
  #areAllAwake = false;

  constructor(private readonly jobs: JobTable) {}

  /** For the start of a transaction. */
  reset(): void {
    this.#areAllAwake = false;
    this.#woken.length = 0;
  }

  /** Returns false if more are due than one transaction should wake. */
  wakeDue(): boolean {
    if (this.#areAllAwake || this.#woken.length > 0) return this.#areAllAwake;
    for (const { id, priority } of this.jobs.wakeDue(MOST_AT_ONCE))
      this.#woken.push({ id: fromStoredText(id), priority });
    return (this.#areAllAwake = this.#woken.length < MOST_AT_ONCE);
  }

  /** The jobs that the last committed transaction has woken. */
  takeWoken(): { readonly id: string; readonly priority: number }[] {
    return this.#woken.splice(0);
  }
}
