// A "reading" is what a zone's clocks show, as the milliseconds at which clocks in UTC show the same.
import { outOfRange } from '../../host/arguments.js';
import type { OffsetAt } from '../../host/timezone.js';
import { messageOf } from '../../progress/errors.js';
import { readCron, type CronPattern } from './cron-pattern.js';

const SECOND = 1000;
const DAY = 86_400_000;
/** The rarest day, a 29 February that is a given day of the week, comes at least this often. */
const LONGEST_GAP_YEARS = 40;

/** Reads a new expression, and refuses one that is malformed, would be misread or has no time left. */
export function checkCron(expression: string, seed: string, offsetAt: OffsetAt): CronPattern {
  let problem: string;
  try {
    const pattern = readCron(expression, seed);
    if (pattern.misreading === undefined && nextCronTime(pattern, offsetAt, Date.now()) !== Infinity) return pattern;
    problem = pattern.misreading ?? 'this one never occurs';
  } catch (error) {
    problem = messageOf(error);
  }
  throw outOfRange('the cron expression', `valid (${problem})`, expression);
}

/**
 * The first time of a pattern that is later than `after`, or `Infinity`.
 *
 * When the clocks go forward, the times in the gap give one run at its end. When they go back, a time counts only the
 * first time round. A pattern for every hour just goes on through both, and a beat of minutes through the second.
 */
export function nextCronTime(pattern: CronPattern, offsetAt: OffsetAt, after: number): number {
  if (Number.isNaN(after)) throw outOfRange('the time', 'a valid date', after);
  const isHourly = pattern.hours.length === 24;
  // `known` is a time at which the offset is `offset`, and `from` is the earliest answer that is left.
  let known = Math.floor(after / SECOND) * SECOND;
  for (let from = known + SECOND; ;) {
    const offset = offsetAt(known);
    const time = firstReading(pattern, from + offset) - offset;
    // No zone changes its clocks twice in a day.
    const horizon = Math.min(time, known + DAY);
    if (offsetAt(horizon) !== offset) {
      from = known = findChange(offsetAt, known, horizon);
      if (!isHourly && time < from + offsetAt(from) - offset) return from;
    } else if (time === horizon) {
      if (isHourly || pattern.hasMinuteBeat || !isSecondTimeRound(offsetAt, time)) return time;
      known = time;
      from = time + SECOND;
    } else if (time === Infinity) {
      return time;
    } else {
      from = known = Math.max(horizon, time - 2 * DAY);
    }
  }
}

/** The first second at which the offset is no longer that of `before`. */
function findChange(offsetAt: OffsetAt, before: number, after: number): number {
  const offset = offsetAt(before);
  while (after - before > SECOND) {
    const middle = before + Math.floor((after - before) / 2 / SECOND) * SECOND;
    if (offsetAt(middle) === offset) before = middle;
    else after = middle;
  }
  return after;
}

function isSecondTimeRound(offsetAt: OffsetAt, time: number): boolean {
  const earlierOffset = offsetAt(time - DAY);
  const setBackBy = earlierOffset - offsetAt(time);
  return setBackBy > 0 && offsetAt(time - setBackBy) === earlierOffset;
}

/** The first reading that matches, from `from` on. */
function firstReading(pattern: CronPattern, from: number): number {
  const firstYear = new Date(from).getUTCFullYear();
  const years = pattern.years ?? Array.from({ length: LONGEST_GAP_YEARS + 1 }, (_, index) => firstYear + index);
  for (const year of years.filter((each) => each >= firstYear)) {
    for (const month of pattern.months) {
      const start = Date.UTC(year, month - 1);
      const daysInMonth = (Date.UTC(year, month) - start) / DAY;
      const firstWeekday = new Date(start).getUTCDay();
      for (let date = Math.max(0, Math.floor((from - start) / DAY)) + 1; date <= daysInMonth; date++) {
        if (!pattern.hasDay({ date, weekday: (firstWeekday + date - 1) % 7, daysInMonth })) continue;
        const midnight = start + (date - 1) * DAY;
        const second = firstSecondOfDay(pattern, (from - midnight) / SECOND);
        if (second !== undefined) return midnight + second * SECOND;
      }
    }
  }
  return Infinity;
}

function firstSecondOfDay({ hours, minutes, seconds }: CronPattern, from: number): number | undefined {
  for (const hour of hours) {
    if ((hour + 1) * 3600 <= from) continue;
    for (const minute of minutes) {
      const start = hour * 3600 + minute * 60;
      const second = start + 60 <= from ? undefined : seconds.find((each) => start + each >= from);
      if (second !== undefined) return start + second;
    }
  }
  return undefined;
}
