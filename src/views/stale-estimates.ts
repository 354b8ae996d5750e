import type { SnapshotStore } from './snapshot-store.js';
import { freezeSnapshot, type ProgressSnapshot } from './snapshot.js';

/** A model withdraws an estimate a second after it has run out, and counts down to a retry each second. */
const PATIENCE_MS = 3000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Takes the times off the rows of a port that has gone silent. A worker that is terminated closes no port. */
export class StaleEstimates {
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly store: SnapshotStore) {}

  /** To be called with each snapshot that arrives. */
  watch(snapshot: ProgressSnapshot): void {
    clearTimeout(this.#timer);
    const { jobs } = snapshot;
    const newsIn = jobs.reduce((ms, row) => Math.min(ms, row.retryIn ? 0 : row.timeLeft || Infinity), Infinity);
    if (!(newsIn < Infinity)) return;
    const withdraw = (): void => {
      const untimed = jobs.map((row) => ({ ...row, timeLeft: undefined, retryIn: undefined }));
      this.store.publish(freezeSnapshot({ ...snapshot, jobs: untimed }));
    };
    this.#timer = setTimeout(withdraw, Math.min(newsIn + PATIENCE_MS, LONGEST_TIMER_MS));
    (this.#timer as { unref?(): void }).unref?.();
  }
}
