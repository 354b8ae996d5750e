/**
 * Repeats jobs by a cron expression. Needs `croner`.
 *
 * @module umbra-jobs/cron
 */

import { Cron } from 'croner';
import { checkObject, checkString } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import { checkTimezone } from '../../host/timezone.js';
import { cronCalendar } from '../features/cron-calendar.js';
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
  return cronCalendar(Cron, expression, timezone);
}
