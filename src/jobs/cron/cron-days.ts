import { DAY, readItem, readValue, WEEKDAY, type Reading } from './cron-field.js';

/** A day, with all that an expression can ask about it. */
export interface Day {
  readonly date: number;
  readonly weekday: number;
  readonly daysInMonth: number;
}

export type DayTest = (day: Day) => boolean;

const [SUNDAY, SATURDAY] = [0, 6];

/** Reads the two fields for days. If both name days, either one will do, unless the second begins with `+`. */
export function readDays(dates: string, weekdays: string, reading: Reading): DayTest {
  const dateItems = dates.split(',');
  const weekdayItems = weekdays.replace(/^\+/, '').split(',');
  const hasDate = anyOf(dateItems.map((item) => readDate(item, reading)));
  const hasWeekday = anyOf(weekdayItems.map((item) => readWeekday(item, reading)));
  const needsBoth =
    weekdays.startsWith('+') || [dateItems, weekdayItems].some(([item]) => item === '*' || item === '?');
  return needsBoth ? (day) => hasDate(day) && hasWeekday(day) : anyOf([hasDate, hasWeekday]);
}

function anyOf(tests: readonly DayTest[]): DayTest {
  return (day) => tests.some((test) => test(day));
}

function readDate(item: string, reading: Reading): DayTest {
  if (item === 'L') return (day) => day.date === day.daysInMonth;
  if (item === 'LW') return (day) => day.date === workdayNear(day.daysInMonth, day);
  if (/^\d+W$/.test(item)) {
    const date = readValue(item.slice(0, -1), DAY);
    return (day) => date <= day.daysInMonth && day.date === workdayNear(date, day);
  }
  const dates = readItem(item, DAY, reading);
  return (day) => dates.includes(day.date);
}

/** The date from Monday to Friday that is nearest to `date`, within the month of `known`. */
function workdayNear(date: number, known: Day): number {
  const weekday = (known.weekday + date - known.date + 35) % 7;
  if (weekday === SATURDAY) return date === 1 ? 3 : date - 1;
  if (weekday === SUNDAY) return date === known.daysInMonth ? date - 2 : date + 1;
  return date;
}

function readWeekday(item: string, reading: Reading): DayTest {
  const [, days = item, nth, last] = /^(.+?)(?:#(\d+)|#?(L))$/.exec(item) ?? [];
  const weekdays = readItem(days, WEEKDAY, reading);
  if (Number(nth) < 1 || Number(nth) > 5)
    throw new Error(`the number after # goes from 1 to 5, which leaves out ${nth}`);
  return ({ date, weekday, daysInMonth }) =>
    weekdays.includes(weekday) &&
    (nth === undefined || Math.ceil(date / 7) === Number(nth)) &&
    (last === undefined || date + 7 > daysInMonth);
}
