/**
 * Repeats jobs by a cron expression.
 *
 * @module umbra-jobs/cron
 */

import { checkObject, checkString } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import { machineOffsets } from '../../host/machine-timezone.js';
import { checkTimezone, offsetsOf } from '../../host/timezone.js';
import { checkCron, nextCronTime } from '../cron/cron-times.js';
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
  const offsetAt = timezone === undefined ? machineOffsets() : offsetsOf(checkTimezone(timezone));
  const pattern = checkCron(expression, '', offsetAt);
  return {
    next(after = new Date()) {
      const time = nextCronTime(pattern, offsetAt, new Date(after).getTime());
      return time === Infinity ? undefined : new Date(time);
    },
  };
}
