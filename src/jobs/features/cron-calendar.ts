import type { Cron } from 'croner';
import { outOfRange } from '../../host/arguments.js';
import { messageOf } from '../../progress/errors.js';
import type { Calendar } from '../values/time-options.js';

/** The caller brings croner's class, since the package is an optional peer. */
export function cronCalendar(Pattern: typeof Cron, expression: string, timezone: string | undefined): Calendar {
  let problem: string;
  try {
    // Given no function, croner only computes times and sets no timer.
    const pattern = new Pattern(expression, { timezone });
    if (pattern.getPattern() === undefined) problem = 'this is a date';
    else if (pattern.nextRun() === null) problem = 'this one never occurs';
    else return { next: (after) => pattern.nextRun(after) ?? undefined };
  } catch (error) {
    problem = messageOf(error);
  }
  throw outOfRange('the cron expression', `valid (${problem})`, expression);
}
