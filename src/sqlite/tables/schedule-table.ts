import type { Cron } from 'croner';
import { quote } from '../../host/arguments.js';
import { cronCalendar } from '../../jobs/features/cron-calendar.js';
import { codedError } from '../../operations/coded-error.js';
import type { StoredSchedule } from '../../queue/backend.js';
import type { JobDescription } from '../../queue/job-description.js';
import { idOfRun, nextPeriod, scheduleOfRun, type Timing } from '../../queue/schedule.js';
import { loadInstalled } from '../../operations/installed-packages.js';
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

/** What has come of a schedule's time: a job, an error, or neither if the time was skipped. */
export interface Tick {
  readonly schedule: string;
  readonly job?: NewRow;
  readonly error?: unknown;
}

/** The first time of a schedule from now on. Throws if its cron expression is bad, or cannot be read here. */
export function nextTimeOf(id: string, timing: Timing, last = Date.now()): number | null {
  if ('every' in timing) return nextPeriod(timing.every, last, Date.now());
  const croner = loadInstalled('croner') as { Cron: typeof Cron } | undefined;
  if (croner) return cronCalendar(croner.Cron, timing.cron, timing.timezone).next(new Date())?.getTime() ?? null;
  const message = `The schedule ${quote(id)} has a cron expression, which needs the package croner. Run "npm install croner", and ship it beside a bundled application.`;
  throw codedError('ERR_MISSING_PEER', message);
}

/** The schedules, and the jobs that they add. */
export class ScheduleTable {
  readonly #set: Statement;
  readonly #latestRun: Statement<{ id: string }>;
  readonly #remove: Statement;
  readonly #advance: Statement;
  readonly #all: Statement<ScheduleRow>;
  readonly #find: Statement<ScheduleRow>;
  readonly #byTime: Statement<{ id: string; next_at: number }>;

  constructor(
    database: Database,
    private readonly jobs: JobTable,
  ) {
    this.#set = database.prepare(`
      INSERT INTO schedules (id, timing, next_at, last_job, description) VALUES (?, ?, ?, ?, ?)
      ON CONFLICT (id) DO UPDATE SET timing = excluded.timing, description = excluded.description,
        next_at = iif(timing = excluded.timing, next_at, excluded.next_at)`);
    // By place, which a retry renews. The plus keeps SQLite to the index of ids.
    this.#latestRun = database.prepare(
      'SELECT id FROM jobs WHERE id BETWEEN ? AND ? AND length(id) = length(?) ORDER BY +place DESC LIMIT 1',
    );
    this.#remove = database.prepare('DELETE FROM schedules WHERE id = ?');
    this.#advance = database.prepare('UPDATE schedules SET next_at = ?, last_job = ? WHERE id = ?');
    this.#all = database.prepare('SELECT * FROM schedules');
    this.#find = database.prepare('SELECT * FROM schedules WHERE id = ?');
    this.#byTime = database.prepare('SELECT id, next_at FROM schedules WHERE next_at > 0 ORDER BY next_at LIMIT ?');
  }

  /** With the same timing as before, the next time stays. */
  set(id: string, description: JobDescription, timing: Timing, firstAt: number | null): void {
    // A schedule that was removed may have left a job, which the first of the new one must not overlap.
    const [earliest, latest] = [0, Date.now()].map((time) => toStoredText(idOfRun(id, time)));
    const isNew = this.#find.get(toStoredText(id)) === undefined;
    const lastJob = isNew ? (this.#latestRun.get(earliest!, latest!, latest!)?.id ?? null) : null;
    this.#set.run(toStoredText(id), JSON.stringify(timing), firstAt, lastJob, JSON.stringify(description));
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

  /** Adds the job of a schedule that is due, unless the one before has yet to end. All missed times give one job. */
  tick(schedule: string): Tick {
    const { id, timing, next_at, last_job, description } = this.#find.get(toStoredText(schedule))!;
    let nextAt: number | null;
    try {
      nextAt = nextTimeOf(schedule, JSON.parse(timing) as Timing, next_at!);
    } catch (error) {
      return { schedule, error };
    }
    if (this.#isUnfinished(last_job)) return (this.#advance.run(nextAt, last_job, id), { schedule });
    const { operation, priority } = readDescription(description);
    const job = { id: idOfRun(schedule, next_at!), operation, priority, description };
    this.#advance.run(nextAt, toStoredText(job.id), id);
    return this.jobs.add(job) ? { schedule, job } : { schedule };
  }

  /** Gives the run that a retry of this job would overlap. With none, its schedule now skips times until the job ends. */
  admitRetry(jobId: string): string | undefined {
    const schedule = scheduleOfRun(jobId);
    const row = schedule === undefined ? undefined : this.#find.get(toStoredText(schedule));
    if (row === undefined) return undefined;
    if (this.#isUnfinished(row.last_job)) return fromStoredText(row.last_job!);
    this.#advance.run(row.next_at, toStoredText(jobId), row.id);
    return undefined;
  }

  #isUnfinished(storedId: string | null): boolean {
    const job = storedId === null ? undefined : this.jobs.glance(fromStoredText(storedId));
    return job !== undefined && !hasEnded(job.state);
  }
}
