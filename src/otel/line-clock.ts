import { now } from '../host/clock.js';
import type { Scheduler } from '../jobs/core/scheduler.js';

/** What has held up all jobs of a manager. Each job reads it as it enters the line and as it leaves. */
export class LineClock {
  readonly #scheduler: Scheduler;
  #suspendedAt: number | undefined;
  #suspendedBefore = 0;
  /** How many starts have taken the last worker. */
  timesFilled = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.noteSuspension();
  }

  get hasFreeWorker(): boolean {
    return this.#scheduler.hasFreeWorker;
  }

  /** For how long the manager has been suspended in all, at `time`. */
  suspendedTime(time: number): number {
    return this.#suspendedBefore + (time - (this.#suspendedAt ?? time));
  }

  /** The time, by a clock that stands still while the manager is suspended. */
  activeTime(time = now()): number {
    return time - this.suspendedTime(time);
  }

  noteStart(): void {
    if (!this.hasFreeWorker) this.timesFilled++;
  }

  noteSuspension(): void {
    const { suspended } = this.#scheduler;
    if (suspended === (this.#suspendedAt !== undefined)) return;
    const time = now();
    this.#suspendedBefore = this.suspendedTime(time);
    this.#suspendedAt = suspended ? time : undefined;
  }
}
