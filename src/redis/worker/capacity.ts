import type { TimerHeap } from '../../host/timer-heap.js';

/**
 * Counts the jobs at work in one worker, and keeps others out while one has to run alone.
 *
 * Say A and B are running when Suspect arrives, whose last worker died. It reserves the worker, so C is turned away.
 * Suspect starts when A and B have ended, and if this worker dies as well, that can be nobody else's doing.
 */
export class Capacity {
  /** When the worker last had no room, or else when it began, by the wall clock. */
  fullUntil = Date.now();
  #working = 0;
  #reservation: { readonly owner: object; onEmpty: (() => void) | undefined } | undefined;
  readonly #waitingForRoom: (() => void)[] = [];
  readonly #waitingForRelease: (() => void)[] = [];
  #isClosed = false;

  constructor(
    private readonly limit: number,
    private readonly timers: TimerHeap,
    private readonly onReserved: (isReserved: boolean) => void,
  ) {}

  /** How many more jobs the worker would take. */
  get room(): number {
    return this.#reservation ? 0 : Math.max(0, this.limit - this.#working);
  }

  get isReserved(): boolean {
    return this.#reservation !== undefined;
  }

  enter(): void {
    this.#working++;
  }

  leave(owner: object): void {
    if (this.room === 0) this.fullUntil = Date.now();
    this.#working--;
    if (this.#working === 1) this.#reservation?.onEmpty?.();
    this.release(owner);
  }

  /**
   * For a job that has entered the worker, while the worker is not reserved. Gives false if other jobs are still at
   * work after `patience`.
   */
  async reserve(owner: object, patience: number): Promise<boolean> {
    const reservation = (this.#reservation = { owner, onEmpty: undefined as (() => void) | undefined });
    this.onReserved(true);
    if (this.#working > 1) {
      let alarm;
      await new Promise<void>((resolve) => (alarm = this.timers.set(patience, (reservation.onEmpty = resolve))));
      this.timers.clear(alarm);
      reservation.onEmpty = undefined;
    }
    if (this.#working > 1) this.release(owner);
    return this.#reservation === reservation;
  }

  release(owner: object): void {
    if (this.#reservation?.owner === owner) {
      this.#reservation.onEmpty?.();
      this.#reservation = undefined;
      this.onReserved(false);
      for (const resolve of this.#waitingForRelease.splice(0)) resolve();
    }
    if (this.#waitingForRoom.length > 0) for (const resolve of this.#waitingForRoom.splice(0, this.room)) resolve();
  }

  async whenRoom(): Promise<void> {
    if (this.room === 0 && !this.#isClosed) await new Promise<void>((resolve) => this.#waitingForRoom.push(resolve));
  }

  /** The caller has to look at `isReserved` again, as another job may have reserved the worker first. */
  whenReleased(): Promise<void> {
    return new Promise((resolve) => this.#waitingForRelease.push(resolve));
  }

  close(): void {
    this.#isClosed = true;
    this.#reservation?.onEmpty?.();
    for (const resolve of this.#waitingForRoom.splice(0)) resolve();
  }
}
