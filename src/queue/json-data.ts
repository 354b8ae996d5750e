import { describe, quote } from '../host/arguments.js';
import { codedError } from '../operations/coded-error.js';

/** The largest input or value, as JSON. Redis does nothing else while it copies the data. */
export const MOST_BYTES = 1024 * 1024;
/** The deepest nesting of arrays and objects. `JSON.stringify` overflows Node 20's stack at little more than 4,000. */
const MOST_LEVELS = 3500;
/** A value that is only a little too large is still measured, so that the message can give its size. */
const MOST_MEASURED = 1.125 * MOST_BYTES;
/** The most fields that are `undefined`. They take no room, but walking them takes time. */
const MOST_OMITTED = 1_000_000;
const NOT_JSON = 'cannot be stored, as JSON would change it';
const NOT_DENSE = 'an array with gaps or named fields';

/** An array or an object that is being walked. */
interface Level {
  readonly value: object;
  /** The object's keys. An array has none. */
  readonly keys: readonly string[] | undefined;
  readonly outer: Level | undefined;
  readonly keyInOuter: string | number;
  readonly depth: number;
  /** The container at the last depth that is a power of two. A cycle soon meets it again, so no set is needed. */
  readonly landmark: object;
  next: number;
}

/** Gives `value` as JSON, or throws if that would change it. `undefined` is allowed as the whole value and as a field. */
export function checkStorable(subject: string, value: unknown): string | undefined {
  if (value === undefined) return undefined;
  walk(subject, value, flawOfClass);
  const json = JSON.stringify(value);
  const bytes = Buffer.byteLength(json);
  if (bytes > MOST_BYTES) throw tooLarge(subject, `takes ${bytes} bytes as JSON, and the limit is ${MOST_BYTES}`);
  // This is the slowest check, so it comes when the size is known.
  if (typeof value === 'object') walk(subject, value, flawOfKeys);
  return json;
}

/**
 * For a view that hides inputs and values: an error's message or stack without the keys that `checkStorable` has named.
 * It goes by the text, which may have been stored by an earlier release, or be quoted in another error.
 */
export function withoutDataKeys(text: string): string {
  return text.replace(new RegExp(`${NOT_JSON}: [^\\n]*`, 'g'), NOT_JSON);
}

/**
 * Throws for what JSON would change. It adds up the least room that the parts take, and stops at the limit,
 * so the work is bounded however often the parts are shared.
 */
function walk(subject: string, whole: unknown, flawOf: (container: object) => string | undefined): void {
  let level: Level | undefined;
  let bytes = 0;
  let omitted = 0;

  const refuse = (fault: string): Error => findCycle(subject, level) ?? tooLarge(subject, fault);
  const count = (more: number): void => {
    bytes += more;
    if (bytes > MOST_MEASURED) throw refuse(`takes more than the limit of ${MOST_BYTES} bytes as JSON`);
  };
  const enter = (value: object, keyInOuter: string | number): void => {
    const outer = level;
    const keys = Array.isArray(value) ? undefined : Object.keys(value);
    const depth = (outer?.depth ?? 0) + 1;
    const landmark = outer && depth & (depth - 1) ? outer.landmark : value;
    level = { value, keys, outer, keyInOuter, depth, landmark, next: 0 };
    if (depth > MOST_LEVELS || value === outer?.landmark) {
      throw refuse(`is nested deeper than the limit of ${MOST_LEVELS} levels`);
    }
    // The brackets, and an array's commas. An object's first field has no comma, which makes up for one bracket.
    count(keys ? 1 : Math.max(2, (value as unknown[]).length + 1));
  };
  const visit = (value: unknown, key: string | number): void => {
    if (typeof value === 'string') return count(value.length + 2);
    if (value === null || typeof value === 'boolean') return count(4);
    if (typeof value === 'object') {
      const what = flawOf(value);
      if (what) throw notJson(subject, level, key, what);
      return enter(value, key);
    }
    if (value === 0 && 1 / value < 0) throw notJson(subject, level, key, '-0');
    if (typeof value !== 'number' || !Number.isFinite(value)) throw notJson(subject, level, key, describe(value));
    count(`${value}`.length);
  };

  visit(whole, '');
  while (level) {
    const { value, keys, outer, keyInOuter }: Level = level;
    const index = level.next++;
    if (index >= (keys ?? (value as unknown[])).length) {
      level = outer;
    } else if (keys === undefined) {
      const item = (value as unknown[])[index];
      if (item === undefined && !(index in value)) throw notJson(subject, outer, keyInOuter, NOT_DENSE);
      visit(item, index);
    } else {
      const key = keys[index]!;
      const item = (value as Record<string, unknown>)[key];
      // JSON leaves such a field out, which reads the same. In an array it would become null.
      if (item !== undefined) {
        count(key.length + 4);
        visit(item, key);
      } else if (++omitted > MOST_OMITTED) {
        throw tooLarge(subject, `has more than the limit of ${MOST_OMITTED} fields that are undefined`);
      }
    }
  }
}

function flawOfClass(value: object): string | undefined {
  if (Array.isArray(value)) return undefined;
  // Judged by the prototype's shape, since a plain object may come from another realm.
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || prototype === Object.prototype || Object.hasOwn(prototype, 'isPrototypeOf'))
    return undefined;
  return `an instance of ${prototype.constructor?.name || 'a class'}`;
}

function flawOfKeys(value: object): string | undefined {
  const isEnumerable = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  if (Object.getOwnPropertySymbols(value).some(isEnumerable)) return 'an object with a symbol as a key';
  if (!Array.isArray(value)) return undefined;
  const keys = Object.keys(value);
  const isDense = keys.length === value.length && (keys.length === 0 || keys.at(-1) === `${keys.length - 1}`);
  return isDense ? undefined : NOT_DENSE;
}

/** The error for the first container on the way to `innermost` that is inside itself, if any. */
function findCycle(subject: string, innermost: Level | undefined): Error | undefined {
  const way: Level[] = [];
  for (let level = innermost; level; level = level.outer) way.push(level);
  const seen = new Set<object>();
  const again = way.reverse().find(({ value }) => seen.size === seen.add(value).size);
  return again && notJson(subject, again.outer, again.keyInOuter, 'a reference to what contains it');
}

function tooLarge(subject: string, fault: string): Error {
  return codedError('ERR_TOO_LARGE', `${subject} ${fault}. Store it elsewhere and pass its address`);
}

/** The error for the value under `key` in `level`, or with no `level` for the whole value. */
function notJson(subject: string, level: Level | undefined, key: string | number, what: string): Error {
  let path = '';
  for (; level; key = level.keyInOuter, level = level.outer) {
    path = (typeof key === 'number' ? `[${key}]` : /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${quote(key)}]`) + path;
  }
  return codedError('ERR_NOT_JSON', `${subject} ${NOT_JSON}: ${path || 'it'} is ${what}`);
}
