import { ScheduleTimes } from '../../queue/schedule-times.js';
import { IN_MEMORY } from '../file/memory-storage.js';
import { toInspection } from '../tables/job-row.js';
import type { Tick } from '../tables/schedule-table.js';
import { CANCELED, type Store } from '../tables/store.js';
import { WallAlarm } from './wall-alarm.js';

/** The most jobs that one change adds for schedules. */
const MOST_AT_ONCE = 100;

/** Wakes the sleepers of the file and runs its schedules, by the wall clock. */
export class Stager {
  readonly #alarm: WallAlarm;
  /** The schedules whose times cannot be computed here. They are kept for a process that can. */
  readonly #broken = new Set<string>();
  /** The timings of the schedules that could not be computed. Another process may correct a timing. */
  readonly #brokenTimings = new Map<string, string>();
  readonly #times = new ScheduleTimes((error) => this.store.report(error));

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
    this.#noticeClock();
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

  /** If the clock has gone back, it may have been ahead when the schedules got their next times. */
  #noticeClock(): void {
    const { journal, schedules } = this.store;
    const hasGoneBack = this.#alarm.takeSetBack();
    if (!hasGoneBack || !this.store.tryToRead(() => schedules.findAhead(this.#times).length)) return;
    journal.write({ apply: () => schedules.bringBack(this.#times), committed: () => this.review() });
  }

  #catchUp(): void {
    const { journal, sleepers, watchers } = this.store;
    journal.write({
      apply: () => (sleepers.wakeDue(), this.#tickDueSchedules()),
      committed: (ticks) => {
        for (const { schedule, job, replaced, unreadable } of ticks) {
          if (replaced) watchers.tell(replaced.id, () => toInspection({ ...CANCELED, runs: replaced.runs }));
          if (job) this.onWaiting(job.id, job.priority);
          if (unreadable === undefined) continue;
          this.#broken.add(schedule);
          this.#brokenTimings.set(schedule, unreadable);
        }
        this.review();
      },
    });
  }

  #tickDueSchedules(): Tick[] {
    const { schedules, settings } = this.store;
    const canRun = (operation: string): boolean => settings.operations.has(operation);
    const done = new Set(this.#broken);
    const ticks: Tick[] = [];
    for (let first = schedules.first(done); first && first.nextAt <= Date.now(); first = schedules.first(done)) {
      done.add(first.id);
      if (ticks.push(schedules.tick(first.id, this.#times, canRun)) === MOST_AT_ONCE) break;
    }
    return ticks;
  }
}
