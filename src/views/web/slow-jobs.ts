import type { ProgressRow, ProgressSnapshot } from '../snapshot.js';

/** With the 150 ms before a job has a row, this makes the 800 ms after which Eclipse opens its dialog. */
const SLOW_AFTER_MS = 650;

/** Knows which user jobs are slow and have not had their dialog in this run. */
export class SlowJobs {
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();
  readonly #slow = new Set<string>();
  readonly #offered = new Set<string>();

  constructor(private readonly onSlow: () => void) {}

  update({ jobs, results, totals }: ProgressSnapshot): void {
    const listed = new Set(jobs.filter(({ user }) => user).map(({ id }) => id));
    for (const id of this.#timers.keys()) if (!listed.has(id)) this.#stopTiming(id);
    for (const id of this.#offered) {
      // A job that was only crowded out of the list is still in the same run.
      const hasEnded = !listed.has(id) && (totals.unlisted === 0 || results.some((result) => result.id === id));
      if (hasEnded) this.#offered.delete(id);
    }
    for (const id of listed) if (!this.#timers.has(id)) this.#startTiming(id);
  }

  next(jobs: readonly ProgressRow[]): ProgressRow | undefined {
    return jobs.find(
      ({ id, state, canceling }) => this.#slow.has(id) && !this.#offered.has(id) && state !== 'sleeping' && !canceling,
    );
  }

  markOffered(id: string): void {
    this.#offered.add(id);
  }

  markAllOffered(): void {
    for (const id of this.#timers.keys()) this.#offered.add(id);
  }

  /** Stops the timers, and remembers what has been offered. */
  pause(): void {
    for (const id of this.#timers.keys()) this.#stopTiming(id);
  }

  forget(): void {
    this.pause();
    this.#offered.clear();
  }

  #startTiming(id: string): void {
    const becomeSlow = (): void => {
      this.#slow.add(id);
      this.onSlow();
    };
    this.#timers.set(id, setTimeout(becomeSlow, SLOW_AFTER_MS));
  }

  #stopTiming(id: string): void {
    clearTimeout(this.#timers.get(id));
    this.#timers.delete(id);
    this.#slow.delete(id);
  }
}
