import { checkString, outOfRange } from './arguments.js';

export function checkTimezone(timeZone: string): string {
  checkString('timezone', timeZone);
  try {
    new Intl.DateTimeFormat(undefined, { timeZone });
  } catch {
    throw outOfRange('timezone', 'an IANA time zone, such as "Europe/Berlin"', timeZone);
  }
  return timeZone;
}
