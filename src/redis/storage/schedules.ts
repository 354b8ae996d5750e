import { quote } from '../../host/arguments.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { StoredSchedule } from '../../queue/backend.js';
import { idOfRun, type Timing } from '../../queue/schedule.js';
import { ScheduleTimes, startSchedule } from '../../queue/schedule-times.js';
import { fromStoredId, toStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { Cursor, RawSchedule } from './scripts.js';
import type { Store } from './store.js';
import { toStoredLimit } from './stored-limit.js';
import type { JobData } from './job-data.js';

const NEVER = 'inf';

export async function setSchedule(link: RedisLink, id: string, job: JobData, timing: Timing): Promise<void> {
  const { firstAt, latestAt } = startSchedule(id, timing);
  const times = { nextAt: toScore(firstAt), latestAt: toScore(latestAt) };
  const request = { id: toStoredId(id), job: JSON.stringify(job), timing: JSON.stringify(timing), ...times };
  await link.call(
    () => `Setting schedule ${quote(id)}`,
    ({ scripts }) => scripts.setSchedule.run({ ...request, limit: job.limit && toStoredLimit(job.limit) }),
  );
}

export async function removeSchedule(link: RedisLink, id: string): Promise<boolean> {
  const describe = (): string => `Removing schedule ${quote(id)}`;
  return (await link.call(describe, ({ scripts }) => scripts.setSchedule.run({ id: toStoredId(id) }))) === 1;
}

export async function listSchedules(link: RedisLink): Promise<StoredSchedule[]> {
  // Kept by id, since a schedule that comes due meanwhile moves to a later page and is read twice.
  const schedules = new Map<string, StoredSchedule>();
  for (let cursor: Cursor = {}; ;) {
    const [, page] = await link.call(
      () => 'Listing the schedules',
      ({ scripts }) => scripts.readSchedules.run({ ...cursor, dueOnly: false }),
    );
    const known = schedules.size;
    for (const [id, nextAt, timing, job] of page) {
      schedules.set(id, {
        id: fromStoredId(id),
        description: JSON.parse(job!) as JobData,
        timing: JSON.parse(timing!) as Timing,
        nextAt: nextAt === NEVER ? undefined : Number(nextAt),
      });
      cursor = { id, score: nextAt };
    }
    if (schedules.size === known) return [...schedules.values()];
  }
}

/**
 * Enqueues the runs of schedules as they come due, by Redis's clock. Each worker has one.
 * BullMQ's job schedulers would let runs pile up, and give them ids that `get` cannot find.
 */
export class ScheduleClock {
  readonly #times = new ScheduleTimes((error) => this.link.report(error));
  #alarm: Alarm | undefined;
  #isStopped = false;
  /** How far the search for times from a clock that was ahead has come. */
  #reviewed: Cursor = {};
  #hasReviewedAll = false;
  #isReviewing = false;

  constructor(
    private readonly link: RedisLink,
    private readonly store: Store,
  ) {}

  /** For each sweep, and when a schedule has been set. */
  check(): void {
    if (!this.#isStopped) this.store.followUp(this.#fireDue().then((hasAny) => (hasAny ? this.#review() : undefined)));
  }

  stop(): void {
    this.#isStopped = true;
    this.link.timers.clear(this.#alarm);
  }

  readonly #ring = (): void => {
    if (!this.#isStopped) this.store.followUp(this.#fireDue());
  };

  /** Resolves with false if there are no schedules to look after. */
  async #fireDue(cursor: Cursor = {}): Promise<boolean> {
    const [time, page] = await this.store.scripts.readSchedules.run({ ...cursor, dueOnly: true });
    if (this.#isStopped) return false;
    const now = Number(time);
    const moves = page.map((schedule) => this.#fire(schedule, now));
    await Promise.all(moves.filter((move) => move !== undefined));
    // A schedule that cannot be read stays due. It must neither hold up the others nor make the alarm ring without end.
    const first = page.find(([, , timing], index) => timing === undefined || moves[index] !== undefined);
    if (first === undefined && page.length > 0) return this.#fireDue(cursorAfter(page)).then(() => true);
    this.link.timers.clear(this.#alarm);
    const nextAt = fromScore(first?.[1] ?? NEVER);
    if (nextAt < Infinity && !this.#isStopped)
      this.#alarm = this.link.timers.set(Math.max(0, nextAt - now), this.#ring);
    return page.length > 0;
  }

  /** Gives nothing if the schedule is not due, or cannot be read. */
  #fire(schedule: RawSchedule, now: number): Promise<unknown> | undefined {
    const [storedId, dueAt, timing] = schedule;
    const id = fromStoredId(storedId);
    const nextAt = timing === undefined ? undefined : this.#times.next(id, timing, Number(dueAt), now);
    return nextAt === undefined ? undefined : this.#move(schedule, nextAt, toStoredId(idOfRun(id, Number(dueAt))));
  }

  /**
   * Corrects the times that a clock which was ahead has set: all schedules at the start, and later one page a check.
   */
  async #review(): Promise<void> {
    if (this.#isReviewing) return;
    this.#isReviewing = true;
    try {
      while (!this.#isStopped && (await this.#reviewPage()));
    } finally {
      this.#isReviewing = false;
    }
  }

  /** Resolves with whether the next page should follow at once. */
  async #reviewPage(): Promise<boolean> {
    const cursor = this.#reviewed;
    const [now, page] = await this.store.scripts.readSchedules.run({ ...cursor, dueOnly: false });
    if (this.#isStopped) return false;
    this.#reviewed = cursorAfter(page);
    if (page.length === 0) {
      const startsOver = this.#hasReviewedAll && cursor.id !== undefined;
      this.#hasReviewedAll = true;
      return startsOver;
    }
    const moves = page.flatMap((schedule) => {
      const [id, score, timing] = schedule;
      const nextAt = this.#times.correction(fromStoredId(id), timing!, fromScore(score), Number(now));
      return nextAt === undefined ? [] : [this.#move(schedule, nextAt)];
    });
    if (moves.length > 0) await Promise.all(moves).then(this.#ring);
    return moves.length > 0 || !this.#hasReviewedAll;
  }

  #move([id, dueAt, timing, job]: RawSchedule, time: number, run?: string): Promise<unknown> {
    const { operation, gates, priority } = JSON.parse(job!) as JobData;
    const nextAt = toScore(time);
    const request = { id, run, operation, timing: timing!, job: job!, dueAt, nextAt, gates, priority };
    return this.store.scripts.fireSchedule.run(request);
  }
}

function cursorAfter(page: readonly RawSchedule[]): Cursor {
  const [id, score] = page.at(-1) ?? [];
  return { id, score };
}

function toScore(time: number): string {
  return time === Infinity ? NEVER : `${time}`;
}

function fromScore(score: string): number {
  return score === NEVER ? Infinity : Number(score);
}
