import { defaultRepeatStrategy } from 'bullmq';
import { outOfRange, quote } from '../../host/arguments.js';
import type { Alarm } from '../../host/timer-heap.js';
import { messageOf } from '../../progress/errors.js';
import type { StoredSchedule } from '../../queue/backend.js';
import { idOfRun, nextPeriod, type Timing } from '../../queue/schedule.js';
import { fromStoredId, toStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { Cursor, RawSchedule } from './scripts.js';
import type { Store } from './store.js';
import type { JobData } from './job-data.js';

const NEVER = 'inf';

export async function setSchedule(link: RedisLink, id: string, job: JobData, timing: Timing): Promise<void> {
  const nextAt = firstTime(timing);
  const request = { id: toStoredId(id), job: JSON.stringify(job), timing: JSON.stringify(timing), nextAt };
  await link.call(
    () => `Setting schedule ${quote(id)}`,
    ({ scripts }) => scripts.setSchedule.run(request),
  );
}

export async function removeSchedule(link: RedisLink, id: string): Promise<boolean> {
  const describe = (): string => `Removing schedule ${quote(id)}`;
  return (await link.call(describe, ({ scripts }) => scripts.setSchedule.run({ id: toStoredId(id) }))) === 1;
}

export async function listSchedules(link: RedisLink): Promise<StoredSchedule[]> {
  // By id, since one that comes due meanwhile moves to a later page.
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
  #alarm: Alarm | undefined;
  #isStopped = false;

  constructor(
    private readonly link: RedisLink,
    private readonly store: Store,
  ) {}

  readonly check = (): void => {
    if (!this.#isStopped) this.store.followUp(this.#fireDue());
  };

  stop(): void {
    this.#isStopped = true;
    this.link.timers.clear(this.#alarm);
  }

  async #fireDue(): Promise<void> {
    const [now, schedules] = await this.store.scripts.readSchedules.run({ dueOnly: true });
    if (this.#isStopped) return;
    const due = schedules.filter(([, , timing]) => timing !== undefined);
    await Promise.all(due.map((schedule) => this.#fire(schedule, Number(now))));
    const nextAt = schedules[0]?.[1] ?? NEVER;
    this.link.timers.clear(this.#alarm);
    if (nextAt === NEVER || this.#isStopped) return;
    this.#alarm = this.link.timers.set(Math.max(0, Number(nextAt) - Number(now)), this.check);
  }

  #fire([id, dueAt, timing, job]: RawSchedule, now: number): Promise<unknown> {
    const { gates, priority } = JSON.parse(job!) as JobData;
    const nextAt = `${timeAfter(JSON.parse(timing!) as Timing, Number(dueAt), now) ?? NEVER}`;
    const run = toStoredId(idOfRun(fromStoredId(id), Number(dueAt)));
    return this.store.scripts.fireSchedule.run({ id, run, timing: timing!, job: job!, dueAt, nextAt, gates, priority });
  }
}

function firstTime(timing: Timing): string {
  let problem = 'this one never occurs';
  try {
    const fields = 'cron' in timing && !timing.cron.startsWith('@') ? timing.cron.trim().split(/\s+/).length : 5;
    const time = fields < 5 ? undefined : timeAfter(timing, Date.now(), Date.now());
    if (time !== undefined) return `${time}`;
    if (fields < 5) problem = 'it takes five or six fields';
  } catch (error) {
    problem = messageOf(error);
  }
  throw outOfRange('the cron expression', `valid (${problem})`, 'cron' in timing && timing.cron);
}

function timeAfter(timing: Timing, last: number, now: number): number | undefined {
  if ('every' in timing) return nextPeriod(timing.every, last, now);
  return defaultRepeatStrategy(now, { pattern: timing.cron, tz: timing.timezone });
}
