import { now } from '../../host/clock.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { Scheduler } from '../core/scheduler.js';

/** Counts the steps of a search, which gives up beyond `limit`. */
export class Effort {
  steps = 0;

  constructor(private readonly limit = Infinity) {}

  get isSpent(): boolean {
    return this.steps > this.limit;
  }

  /** Returns false if the search has to give up. */
  step(): boolean {
    return ++this.steps <= this.limit;
  }
}

/** The most steps that a search may take outside the budget. */
export const QUICK_STEPS = 64;

/** What can be saved up. Small programs never get through it. */
const MOST_STEPS = 20_000;
/** This keeps the searches to about a tenth of the time. */
const STEPS_PER_MS = 200;

/** Spaces out the searches that cover all waits. Made at every change, they would take quadratic time. */
export class SearchBudget {
  #steps = MOST_STEPS;
  #refilledAt = 0;
  #alarm: Alarm | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  get hasAlarm(): boolean {
    return this.#alarm !== undefined;
  }

  /** Calls `search`, or else sees to it that the dispatcher comes back when there is budget again. */
  run(search: (effort: Effort) => boolean): boolean {
    if (this.#alarm?.live) return false;
    const time = now();
    // A clock that stands still is a fake one, whose alarm may never ring.
    const gain = time === this.#refilledAt ? Infinity : Math.abs(time - this.#refilledAt) * STEPS_PER_MS;
    this.#steps = Math.min(this.#steps + gain, MOST_STEPS);
    this.#refilledAt = time;
    if (this.#steps < 0) {
      this.#alarm = this.scheduler.timers.set(-this.#steps / STEPS_PER_MS, () => this.scheduler.requestStarts());
      return false;
    }
    const effort = new Effort();
    const found = search(effort);
    if (!found || effort.steps > QUICK_STEPS) this.#steps -= effort.steps;
    return found;
  }

  /** With nothing to search, the alarm would only keep the process alive. */
  clearAlarm(): void {
    if (this.#alarm) this.scheduler.timers.clear(this.#alarm);
    this.#alarm = undefined;
  }
}
