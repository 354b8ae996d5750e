import { describe, quote } from '../host/arguments.js';
import { codedError } from '../operations/coded-error.js';

/** For an input and for a value, as JSON. Redis does nothing else while it copies one. */
export const MOST_BYTES = 1024 * 1024;
const NOT_JSON = 'cannot be stored, as JSON would change it';

/** Gives `value` as JSON, or throws if that would change it. `undefined` is allowed as the whole value and as a field. */
export function checkStorable(subject: string, value: unknown): string | undefined {
  if (value === undefined) return undefined;
  const flaw = findFlaw(value, []);
  if (flaw) {
    const where = flaw.path === '' ? 'it is' : `${flaw.path} is`;
    throw codedError('ERR_NOT_JSON', `${subject} ${NOT_JSON}: ${where} ${flaw.what}`);
  }
  const json = JSON.stringify(value);
  const bytes = Buffer.byteLength(json);
  if (bytes <= MOST_BYTES) return json;
  const message = `${subject} takes ${bytes} bytes as JSON, and the limit is ${MOST_BYTES}. Store it elsewhere and pass its address`;
  throw codedError('ERR_TOO_LARGE', message);
}

/**
 * For a view that hides inputs and values: an error's message or stack without the keys that `checkStorable` has named.
 * It goes by the text, which may have been stored by an earlier release, or be quoted in another error.
 */
export function withoutDataKeys(text: string): string {
  return text.replace(new RegExp(`${NOT_JSON}: [^\\n]*`, 'g'), NOT_JSON);
}

export function isStorable(value: unknown): boolean {
  try {
    checkStorable('', value);
    return true;
  } catch {
    return false;
  }
}

interface Flaw {
  readonly path: string;
  readonly what: string;
}

function findFlaw(value: unknown, outer: object[]): Flaw | undefined {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (Object.is(value, -0)) return { path: '', what: '-0' };
  if (typeof value !== 'object') return Number.isFinite(value) ? undefined : { path: '', what: describe(value) };
  const what = outer.includes(value) ? 'a reference to what contains it' : flawOfContainer(value);
  if (what) return { path: '', what };

  outer.push(value);
  for (const [key, item] of Object.entries(value)) {
    // JSON leaves such a field out, which reads the same. In an array it would become null.
    if (item === undefined && !Array.isArray(value)) continue;
    const flaw = findFlaw(item, outer);
    const step = (): string =>
      Array.isArray(value) ? `[${key}]` : /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${quote(key)}]`;
    if (flaw) return { path: step() + flaw.path, what: flaw.what };
  }
  outer.pop();
  return undefined;
}

function flawOfContainer(value: object): string | undefined {
  const isEnumerable = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  if (Object.getOwnPropertySymbols(value).some(isEnumerable)) return 'an object with a symbol as a key';
  if (Array.isArray(value)) {
    const keys = Object.keys(value);
    const isDense = keys.length === value.length && (keys.length === 0 || keys.at(-1) === `${keys.length - 1}`);
    return isDense ? undefined : 'an array with gaps or named fields';
  }
  // By its look, since a plain object may come from another realm.
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || Object.hasOwn(prototype, 'isPrototypeOf')) return undefined;
  return `an instance of ${prototype.constructor?.name || 'a class'}`;
}
