import { quote } from '../../host/arguments.js';

/** One of the fields of a cron expression. */
export interface Field {
  readonly name: string;
  readonly min: number;
  readonly max: number;
  /** How many different values it has. */
  readonly size: number;
  /** The words for its values from `min` on. */
  readonly words?: string;
  /** Whether a range may pass its end, as `FRI-MON` does. */
  readonly wraps?: boolean;
  /** The highest value that a bare `H` picks, if that is not `max`. */
  readonly lastPick?: number;
}

export const SECOND: Field = { name: 'second', min: 0, max: 59, size: 60 };
export const MINUTE: Field = { name: 'minute', min: 0, max: 59, size: 60 };
export const HOUR: Field = { name: 'hour', min: 0, max: 23, size: 24, wraps: true };
export const DAY: Field = { name: 'day of the month', min: 1, max: 31, size: 31, lastPick: 28 };
export const MONTH: Field = {
  name: 'month',
  min: 1,
  max: 12,
  size: 12,
  wraps: true,
  words: 'JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER',
};
/** Both 0 and 7 are Sunday. */
export const WEEKDAY: Field = {
  name: 'day of the week',
  min: 0,
  max: 7,
  size: 7,
  wraps: true,
  lastPick: 6,
  words: 'SUNDAY MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY',
};
export const YEAR: Field = { name: 'year', min: 0, max: 9999, size: 10_000 };

/** What the fields of one expression share while they are read. */
export interface Reading {
  /** Decides the value of `H`. */
  readonly seed: string;
  /** Gets the reasons why the expression, though it has times, does not mean what its writer meant. */
  readonly misreadings: string[];
}

const ITEM = /^(?:([*?])|(H)(?:\((\d+)-(\d+)\))?|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/;

/** The values of a list, in order. */
export function readList(text: string, field: Field, reading: Reading): number[] {
  const values = new Set([...new Set(text.split(','))].flatMap((item) => readItem(item, field, reading)));
  return [...values].sort((a, b) => a - b);
}

/** The values of one item of a list, in upper case: `*`, `H`, a value or a range, with or without a step. */
export function readItem(item: string, field: Field, reading: Reading): number[] {
  const match = ITEM.exec(item);
  if (match === null) throw new Error(`${quote(item)} is no ${field.name}`);
  const [, , hash, low, high, from, to, stepText] = match;
  const step = Number(stepText ?? 1);
  if (step === 0) throw new Error(`the step of the ${field.name} is 0`);
  if (step > field.size) {
    const cause = `the step in ${item} is above ${field.size}, and the count starts anew each time the ${field.name} does`;
    reading.misreadings.push(`${cause}; for a fixed period use "every" or "rate"`);
  }
  let [first, last] = [field.min, field.max];
  if (hash !== undefined) {
    first = Math.max(first, Number(low ?? first));
    last = Math.min(last, Number(high ?? (stepText && field !== WEEKDAY ? last : (field.lastPick ?? last))));
    if (first > last) throw new Error(`${item} has no ${field.name} to pick`);
    first += hashOf(`${reading.seed} ${field.name}`) % Math.min(last - first + 1, stepText ? step : Infinity);
    if (stepText === undefined) last = first;
  } else if (from !== undefined) {
    first = readValue(from, field);
    if (to !== undefined) last = readValue(to, field);
    else if (stepText === undefined) last = first;
    if (last < first && !field.wraps) throw new Error(`the range ${item} of the ${field.name} runs backwards`);
    if (last < first) last += field.size;
  }
  const values: number[] = [];
  for (let value = first; value <= last; value += step) values.push(field.min + ((value - field.min) % field.size));
  return values;
}

export function readValue(text: string, { name, min, max, words }: Field): number {
  const index = text.length < 3 ? -1 : (words?.split(' ').findIndex((word) => word.startsWith(text)) ?? -1);
  if (index >= 0) return min + index;
  if (!/^\d+$/.test(text)) throw new Error(`${quote(text)} is no ${name}`);
  const value = Number(text);
  if (value < min || value > max) throw new Error(`the ${name} goes from ${min} to ${max}, which leaves out ${text}`);
  return value;
}

/** Stored schedules take their times from this, so it must never change. */
function hashOf(text: string): number {
  let hash = 0;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash >>> 0;
}
