// When schedules are due, for every back end. A schedule whose times are over is due at `Infinity`.
import { quote } from '../host/arguments.js';
import { CLOCK_CORRECTION_MS } from '../host/clock.js';
import { misreadingOf, offsetsOf } from '../host/timezone.js';
import { readCron } from '../jobs/cron/cron-pattern.js';
import { checkCron, nextCronTime } from '../jobs/cron/cron-times.js';
import { codedError } from '../operations/coded-error.js';
import { messageOf } from '../progress/errors.js';
import type { Timing } from './schedule.js';

/** The tolerance for a schedule with `every`. It need only allow for machines whose clocks differ a little. */
const CLOCK_SKEW_MS = 60_000;

/** What a schedule's next time is to be, if it starts afresh. */
export interface FreshStart {
  readonly firstAt: number;
  /** A stored time up to this one stays. A later time comes from a clock that was ahead, and `firstAt` replaces it. */
  readonly latestAt: number;
}

interface Times {
  /** The first time after `now`, for a schedule that was last due at `last`. */
  after(now: number, last: number): number;
  /** How far the clock may go back before it counts as corrected. */
  readonly tolerance: number;
  readonly misreading?: string | undefined;
}

/** For a schedule that is being set. Throws if its cron expression is bad. */
export function startSchedule(id: string, timing: Timing): FreshStart {
  if ('cron' in timing) checkCron(timing.cron, id, offsetsOf(timing.timezone));
  return freshStart(timesOf(id, timing), Date.now());
}

/** The times of stored schedules, for one worker. Each `timing` is JSON, as it is stored. */
export class ScheduleTimes {
  /** The timing that each schedule had when it was reported. */
  readonly #reported = new Map<string, string>();

  constructor(private readonly report: (error: unknown) => void) {}

  /** The time that follows `dueAt`, such that all missed times give one job. Undefined for an unreadable timing. */
  next(id: string, timing: string, dueAt: number, now: number): number | undefined {
    return this.#read(id, timing)?.after(now, dueAt);
  }

  /** The time to put in place of `nextAt`, if that comes from a clock that was ahead. */
  correction(id: string, timing: string, nextAt: number, now: number): number | undefined {
    const times = this.#read(id, timing);
    const start = times && freshStart(times, now);
    return start && nextAt > start.latestAt ? start.firstAt : undefined;
  }

  #read(id: string, timing: string): Times | undefined {
    try {
      const times = timesOf(id, JSON.parse(timing) as Timing);
      if (times.misreading)
        this.#reportOnce(id, timing, 'goes on as before, but may not run when it was meant to', times.misreading);
      return times;
    } catch (error) {
      this.#reportOnce(id, timing, 'cannot be read here, and is kept for a process that can', messageOf(error));
      return undefined;
    }
  }

  #reportOnce(id: string, timing: string, effect: string, cause: string): void {
    if (this.#reported.get(id) === timing) return;
    this.#reported.set(id, timing);
    const message = `The schedule ${quote(id)} ${effect}: ${cause}. Set it again with another timing than ${timing}.`;
    this.report(codedError('ERR_BAD_SCHEDULE', message));
  }
}

function timesOf(id: string, timing: Timing): Times {
  if ('every' in timing) {
    const { every } = timing;
    return {
      after: (now, last) => last + every * (Math.floor(Math.max(0, now - last) / every) + 1),
      tolerance: CLOCK_SKEW_MS,
    };
  }
  const pattern = readCron(timing.cron, id);
  const offsetAt = offsetsOf(timing.timezone);
  return {
    after: (now) => nextCronTime(pattern, offsetAt, now),
    tolerance: CLOCK_CORRECTION_MS,
    misreading: pattern.misreading ?? misreadingOf(timing.timezone),
  };
}

function freshStart(times: Times, now: number): FreshStart {
  const later = now + times.tolerance;
  return { firstAt: times.after(now, now), latestAt: times.after(later, later) };
}
