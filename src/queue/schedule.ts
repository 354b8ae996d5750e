import { checkNumber, checkObject, checkString, outOfRange, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { machineTimezone } from '../host/machine-timezone.js';
import { checkTimezone } from '../host/timezone.js';
import { LONGEST_DELAY } from './job-description.js';
import type { EnqueueOptions } from './queue-options.js';

/** When a schedule is due, by `cron` or by `every`, and the options of its jobs. */
export interface ScheduleOptions extends Pick<EnqueueOptions, 'priority' | 'retry' | 'timeout' | 'limit'> {
  /** Five fields, or six with seconds first. */
  readonly cron?: string | undefined;
  /** For `cron`: an IANA name, such as `Europe/Berlin`. Default: that of the machine which sets the schedule. */
  readonly timezone?: string | undefined;
  /** The milliseconds from one time to the next. The first comes that long after the schedule is set. */
  readonly every?: number | undefined;
}

/** A schedule, as `schedules` lists it. */
export interface Schedule extends Pick<ScheduleOptions, 'cron' | 'timezone' | 'every'> {
  /** As given to `setSchedule`. */
  readonly id: string;
  /** The id of its operation. */
  readonly operation: string;
  /** The input of its jobs. */
  readonly input: unknown;
  /** When it is next due, unless its times are over. */
  readonly next: Date | undefined;
}

/** @internal */
export type Timing = { readonly cron: string; readonly timezone: string } | { readonly every: number };

/** @internal */
export const SCHEDULE_OPTIONS = /* @__PURE__ */ new KnownOptions<ScheduleOptions>(
  'setSchedule',
  { cron: true, timezone: true, every: true, priority: true, retry: true, timeout: true, limit: true },
  [{ pattern: 'Use "cron"', 'tz utcOffset': 'Use "timezone"', 'rate interval delay': 'Use "every"' }],
);

/** @internal It leaves the syntax of `cron` to whoever computes its times. */
export function toTiming(options: ScheduleOptions): Timing {
  checkObject('the timing', options);
  const { cron, timezone, every } = options;
  if ((cron === undefined) === (every === undefined)) {
    throw wrongType('the timing', 'either { cron, timezone } or { every }', options);
  }
  if (cron !== undefined) {
    // It is stored with the schedule, so that all machines mean the same times.
    return { cron: checkString('cron', cron), timezone: checkTimezone(timezone ?? machineTimezone()) };
  }
  if (timezone !== undefined) throw outOfRange('timezone', 'left out with "every"', timezone);
  const fits = (ms: number): boolean => ms >= 1 && ms <= LONGEST_DELAY;
  return { every: Math.round(checkNumber('every', every, 'from 1 millisecond to 100 years', fits)) };
}

/** @internal */
export function idOfRun(scheduleId: string, time: number): string {
  return `${scheduleId}@${new Date(time).toISOString()}`;
}

/** @internal The schedule whose run would have this id. */
export function scheduleOfRun(jobId: string): string | undefined {
  return /^(.*)@\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/s.exec(jobId)?.[1];
}
