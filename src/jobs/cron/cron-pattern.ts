import { readDays, type DayTest } from './cron-days.js';
import { HOUR, MINUTE, MONTH, readList, SECOND, YEAR, type Reading } from './cron-field.js';

/** A cron expression that has been read. Its lists are in order. */
export interface CronPattern {
  readonly seconds: readonly number[];
  readonly minutes: readonly number[];
  readonly hours: readonly number[];
  readonly hasDay: DayTest;
  readonly months: readonly number[];
  /** Nothing for every year. */
  readonly years: readonly number[] | undefined;
  /** Whether its minutes are a beat, given by `*` or a step, and not named one by one. */
  readonly hasMinuteBeat: boolean;
  /** Why it does not mean what its writer meant. It is then refused, unless it has been stored already. */
  readonly misreading: string | undefined;
}

const NICKNAMES: Readonly<Record<string, string>> = {
  '@YEARLY': '0 0 1 1 *',
  '@ANNUALLY': '0 0 1 1 *',
  '@MONTHLY': '0 0 1 * *',
  '@WEEKLY': '0 0 * * 0',
  '@WEEKDAYS': '0 0 * * 1-5',
  '@WEEKENDS': '0 0 * * 0,6',
  '@DAILY': '0 0 * * *',
  '@MIDNIGHT': '0 0 * * *',
  '@HOURLY': '0 * * * *',
  '@MINUTELY': '* * * * *',
  '@SECONDLY': '* * * * * *',
};

const AWS_FORM =
  'the place of "?" shows the form of AWS, with the year last, but six fields here begin with the second; leave out the year, and give days of the week by name';

/** Throws an error whose message is the bare cause. `seed` decides the value of `H`. */
export function readCron(expression: string, seed: string): CronPattern {
  const fields = splitFields(expression.trim().toUpperCase());
  const reading: Reading = { seed, misreadings: [] };
  // A question mark stands in a field for days, which AWS has one place further to the left.
  const hasMarkAt = (...places: number[]): boolean => places.some((place) => fields[place] === '?');
  const isAwsForm = fields.length === 6 && hasMarkAt(2, 4) && !hasMarkAt(3, 5);
  if (isAwsForm) reading.misreadings.push(AWS_FORM);
  if (fields.length === 5) fields.unshift('0');
  const [second = '', minute = '', hour = '', date = '', month = '', weekday = '', year = '*'] = fields;
  try {
    return {
      seconds: readList(second, SECOND, reading),
      minutes: readList(minute, MINUTE, reading),
      hours: readList(hour, HOUR, reading),
      hasDay: readDays(date, weekday, reading),
      months: readList(month, MONTH, reading),
      years: year === '*' ? undefined : readList(year, YEAR, reading),
      hasMinuteBeat: /[*?/]/.test(minute),
      misreading: reading.misreadings[0],
    };
  } catch (error) {
    throw isAwsForm ? new Error(AWS_FORM) : error;
  }
}

function splitFields(text: string): string[] {
  const plain = text.startsWith('@') ? NICKNAMES[text] : text;
  if (plain === undefined) throw new Error(`the nicknames are ${Object.keys(NICKNAMES).join(', ').toLowerCase()}`);
  if (/^\d{4}-\d\d-\d\d/.test(plain)) throw new Error('this is a date');
  const fields = plain.split(/\s+/);
  if (fields.length >= 5 && fields.length <= 7) return fields;
  throw new Error('it takes five or six fields, or seven with the year');
}
