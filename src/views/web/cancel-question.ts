import { checkFunction } from '../../host/arguments.js';
import type { ProgressRow, ProgressSource } from '../snapshot.js';
import { reportUncaught } from './simulated-dom.js';

/** Asks the application's `confirmCancel` before a Cancel button takes effect. */
export class CancelQuestion {
  #confirm: ((row: ProgressRow) => boolean | PromiseLike<boolean>) | undefined;
  /** The rows whose answer is still to come. */
  readonly #asked = new Set<string>();

  get confirm(): ((row: ProgressRow) => boolean | PromiseLike<boolean>) | undefined {
    return this.#confirm;
  }

  set confirm(confirm: ((row: ProgressRow) => boolean | PromiseLike<boolean>) | null | undefined) {
    if (confirm != null) checkFunction('confirmCancel', confirm);
    this.#confirm = confirm ?? undefined;
  }

  /** Calls `cancel` on a yes, and at once if there is nobody to ask. */
  async ask(source: ProgressSource, id: string, cancel: () => void): Promise<void> {
    const findRow = (): ProgressRow | undefined => source.getSnapshot().jobs.find((row) => row.id === id);
    const row = findRow();
    const confirm = this.#confirm;
    if (!confirm || !row || row.canceling) return cancel();
    if (this.#asked.has(id)) return;
    this.#asked.add(id);
    // A job keeps its id, so a late yes could otherwise cancel its next run.
    let hasEnded = false;
    const unsubscribe = source.subscribe(({ results, totals }) => {
      hasEnded ||= !findRow() && (totals.unlisted === 0 || results.some((result) => result.id === id));
    });
    try {
      if ((await confirm(row)) && !hasEnded) cancel();
    } catch (error) {
      reportUncaught(error);
    }
    unsubscribe();
    this.#asked.delete(id);
  }
}
