import { IN_MEMORY } from '../file/memory-storage.js';
import type { Tick } from '../tables/schedule-table.js';
import type { Store } from '../tables/store.js';
import { WallAlarm } from './wall-alarm.js';

/** The most jobs that one change adds for schedules. */
const MOST_AT_ONCE = 100;

/** Wakes the sleepers of the file and runs its schedules, by the wall clock. */
export class Stager {
  readonly #alarm: WallAlarm;
  /** The schedules whose times cannot be computed here. They are kept for a process that can. */
  readonly #broken = new Set<string>();
  /** The timings that those had. Another process may correct one. */
  readonly #brokenTimings = new Map<string, string | undefined>();

  constructor(
    private readonly store: Store,
    private readonly onWaiting: (id: string, priority: number) => void,
  ) {
    // A test that skips a month must not wake up for each minute of it.
    this.#alarm = new WallAlarm(() => this.#catchUp(), store.storage.path === IN_MEMORY ? Infinity : undefined);
  }

  /** For when there may be an earlier time than before, or none. */
  review(): void {
    const { jobs, schedules } = this.store;
    this.#alarm.clear();
    for (const id of this.#broken) {
      if (this.store.tryToRead(() => schedules.timingOf(id)) !== this.#brokenTimings.get(id)) this.#broken.delete(id);
    }
    this.#alarm.setFor(this.store.tryToRead(() => jobs.firstDueAt()));
    this.#alarm.setFor(this.store.tryToRead(() => schedules.first(this.#broken)?.nextAt));
  }

  noteSleeper(dueAt: number): void {
    this.#alarm.setFor(dueAt);
  }

  scheduleChanged(id: string): void {
    this.#broken.delete(id);
    this.review();
  }

  stop(): void {
    this.#alarm.stop();
  }

  #catchUp(): void {
    const { journal, sleepers } = this.store;
    journal.write({
      apply: () => (sleepers.wakeDue(), this.#tickDueSchedules()),
      committed: (ticks) => {
        for (const { schedule, job, error } of ticks) {
          if (job) this.onWaiting(job.id, job.priority);
          if (error === undefined) continue;
          this.#broken.add(schedule);
          this.#brokenTimings.set(
            schedule,
            this.store.tryToRead(() => this.store.schedules.timingOf(schedule)),
          );
          this.store.report(error);
        }
        this.review();
      },
    });
  }

  #tickDueSchedules(): Tick[] {
    const { schedules } = this.store;
    const done = new Set(this.#broken);
    const ticks: Tick[] = [];
    for (let first = schedules.first(done); first && first.nextAt <= Date.now(); first = schedules.first(done)) {
      done.add(first.id);
      if (ticks.push(schedules.tick(first.id)) === MOST_AT_ONCE) break;
    }
    return ticks;
  }
}
