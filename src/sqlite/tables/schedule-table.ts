import type { StoredSchedule } from '../../queue/backend.js';
import type { JobDescription } from '../../queue/job-description.js';
import { idOfRun, scheduleOfRun, type Timing } from '../../queue/schedule.js';
import type { FreshStart, ScheduleTimes } from '../../queue/schedule-times.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import { hasEnded, readDescription } from './job-row.js';
import type { JobTable, NewRow } from './job-table.js';

interface ScheduleRow {
  readonly id: string;
  readonly timing: string;
  readonly next_at: number | null;
  readonly last_job: string | null;
  readonly description: string;
}

/** What has come of a schedule's time. With no job, the time was skipped. */
export interface Tick {
  readonly schedule: string;
  readonly job?: NewRow | undefined;
  /** The run before, if it has been cancelled to make way. */
  readonly replaced?: { readonly id: string; readonly runs: number } | undefined;
  /** The schedule's timing, if its times cannot be computed here. */
  readonly unreadable?: string;
}

/** The schedules, and the jobs that they add. */
export class ScheduleTable {
  readonly #set: Statement;
  readonly #latestRun: Statement<{ id: string }>;
  readonly #remove: Statement;
  readonly #advance: Statement;
  readonly #all: Statement<ScheduleRow>;
  readonly #find: Statement<ScheduleRow>;
  readonly #timings: Statement<Omit<ScheduleRow, 'description'>>;
  readonly #byTime: Statement<{ id: string; next_at: number }>;

  constructor(
    database: Database,
    private readonly jobs: JobTable,
  ) {
    this.#set = database.prepare(`
      INSERT INTO schedules (id, timing, next_at, last_job, description) VALUES (?, ?, ?, ?, ?)
      ON CONFLICT (id) DO UPDATE SET timing = excluded.timing, description = excluded.description,
        next_at = excluded.next_at`);
    // By place, which a retry renews. The unary plus makes SQLite use the index of ids.
    this.#latestRun = database.prepare(
      'SELECT id FROM jobs WHERE id BETWEEN ? AND ? AND length(id) = length(?) ORDER BY +place DESC LIMIT 1',
    );
    this.#remove = database.prepare('DELETE FROM schedules WHERE id = ?');
    this.#advance = database.prepare('UPDATE schedules SET next_at = ?, last_job = ? WHERE id = ?');
    this.#all = database.prepare('SELECT * FROM schedules');
    this.#find = database.prepare('SELECT * FROM schedules WHERE id = ?');
    this.#timings = database.prepare('SELECT id, timing, next_at, last_job FROM schedules');
    this.#byTime = database.prepare('SELECT id, next_at FROM schedules WHERE next_at > 0 ORDER BY next_at LIMIT ?');
  }

  /** With the same timing as before, the next time stays, unless a clock that was ahead has set it. */
  set(id: string, description: JobDescription, timing: Timing, { firstAt, latestAt }: FreshStart): void {
    // A schedule that was removed may have left a job, which the first of the new one must not overlap.
    const [earliest, latest] = [0, Date.now()].map((time) => toStoredText(idOfRun(id, time)));
    const old = this.#find.get(toStoredText(id));
    const lastJob = old ? null : (this.#latestRun.get(earliest!, latest!, latest!)?.id ?? null);
    const text = JSON.stringify(timing);
    const nextAt = old?.timing === text && (old.next_at ?? Infinity) <= latestAt ? old.next_at : toColumn(firstAt);
    this.#set.run(toStoredText(id), text, nextAt, lastJob, JSON.stringify(description));
  }

  remove(id: string): boolean {
    return this.#remove.run(toStoredText(id)).changes > 0;
  }

  /** As JSON. */
  timingOf(id: string): string | undefined {
    return this.#find.get(toStoredText(id))?.timing;
  }

  all(): StoredSchedule[] {
    return this.#all.all().map(({ id, description, timing, next_at }) => ({
      id: fromStoredText(id),
      description: readDescription(description),
      timing: JSON.parse(timing) as Timing,
      nextAt: next_at ?? undefined,
    }));
  }

  /** The schedule that is due first, other than those in `except`. */
  first(except: ReadonlySet<string>): { id: string; nextAt: number } | undefined {
    const firsts = this.#byTime
      .all(except.size + 1)
      .map((row) => ({ id: fromStoredText(row.id), nextAt: row.next_at }));
    return firsts.find(({ id }) => !except.has(id));
  }

  /** The schedules whose next time comes from a clock that was ahead, each with the time that it should have. */
  findAhead(times: ScheduleTimes): { id: string; nextAt: number; lastJob: string | null }[] {
    return this.#timings.all().flatMap(({ id, timing, next_at, last_job }) => {
      const nextAt = times.correction(fromStoredText(id), timing, next_at ?? Infinity, Date.now());
      return nextAt === undefined ? [] : [{ id, nextAt, lastJob: last_job }];
    });
  }

  bringBack(times: ScheduleTimes): void {
    for (const { id, nextAt, lastJob } of this.findAhead(times)) this.#advance.run(toColumn(nextAt), lastJob, id);
  }

  /** Adds the job of a schedule that is due, unless the one before has yet to end. */
  tick(schedule: string, times: ScheduleTimes, canRun: (operation: string) => boolean): Tick {
    const { id, timing, next_at, last_job, description } = this.#find.get(toStoredText(schedule))!;
    const nextAt = times.next(schedule, timing, next_at!, Date.now());
    if (nextAt === undefined) return { schedule, unreadable: timing };
    const { operation, priority, limit } = readDescription(description);
    const replaced =
      last_job === null ? undefined : this.#cancelIfStranded(fromStoredText(last_job), operation, canRun);
    if (this.#isUnfinished(last_job)) {
      this.#advance.run(toColumn(nextAt), last_job, id);
      return { schedule };
    }
    const job = { id: idOfRun(schedule, next_at!), operation, priority, description, limit, setsLimit: false };
    this.#advance.run(toColumn(nextAt), toStoredText(job.id), id);
    return { schedule, replaced, job: this.jobs.add(job) ? job : undefined };
  }

  /** The unfinished run that a retry of this job would overlap. */
  runOverlappedBy(jobId: string): string | undefined {
    const lastJob = this.#scheduleOf(jobId)?.last_job;
    return lastJob && this.#isUnfinished(lastJob) ? fromStoredText(lastJob) : undefined;
  }

  /** The job's schedule, if it has one, now skips times until the job ends. */
  noteRetry(jobId: string): void {
    const row = this.#scheduleOf(jobId);
    if (row) this.#advance.run(row.next_at, toStoredText(jobId), row.id);
  }

  #scheduleOf(jobId: string): ScheduleRow | undefined {
    const schedule = scheduleOfRun(jobId);
    return schedule === undefined ? undefined : this.#find.get(toStoredText(schedule));
  }

  /** A run for an operation that the schedule no longer names, and that nobody here has, would hold it up for ever. */
  #cancelIfStranded(id: string, operation: string, canRun: (operation: string) => boolean): Tick['replaced'] {
    const job = this.jobs.glance(id);
    if (job?.state !== 'waiting') return undefined;
    const former = readDescription(this.jobs.descriptionAt(job.place)).operation;
    if (former === operation || canRun(former)) return undefined;
    this.jobs.end(job.place, 'canceled', null);
    return { id, runs: job.runs };
  }

  #isUnfinished(storedId: string | null): boolean {
    const job = storedId === null ? undefined : this.jobs.glance(fromStoredText(storedId));
    return job !== undefined && !hasEnded(job.state);
  }
}

function toColumn(time: number): number | null {
  return time === Infinity ? null : time;
}
