/**
 * Repeats jobs by a cron expression. Needs `croner`.
 *
 * @module umbra-jobs/cron
 */

import { Cron } from 'croner';
import { checkObject, checkString, outOfRange } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import { checkTimezone } from '../../host/timezone.js';
import { messageOf } from '../../progress/errors.js';
import type { Calendar } from '../values/time-options.js';

/** Options of `cron`. */
export interface CronOptions {
  /** An IANA name, such as `Europe/Berlin`. Default: the machine's time zone. */
  readonly timezone?: string | undefined;
}

const CRON_OPTIONS = /* @__PURE__ */ new KnownOptions<CronOptions>('cron', { timezone: true }, [
  { 'tz utcOffset': 'Use "timezone"' },
]);

/** The times of a cron expression, for the job option `repeat`. It has five fields, or six with seconds first. */
export function cron(expression: string, options: CronOptions = {}): Calendar {
  checkString('the cron expression', expression);
  checkObject('options', options);
  CRON_OPTIONS.check(options);
  const { timezone } = options;
  if (timezone !== undefined) checkTimezone(timezone);
  const pattern = parse(expression, timezone);
  return { next: (after) => pattern.nextRun(after) ?? undefined };
}

function parse(expression: string, timezone: string | undefined): Cron {
  let problem: string;
  try {
    // Given no function, croner only computes times and sets no timer.
    const pattern = new Cron(expression, { timezone });
    if (pattern.getPattern() === undefined) problem = 'this is a date';
    else if (pattern.nextRun() === null) problem = 'this one never occurs';
    else return pattern;
  } catch (error) {
    problem = messageOf(error);
  }
  throw outOfRange('the cron expression', `valid (${problem})`, expression);
}
