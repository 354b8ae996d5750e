/** Puts users' text in quotes, with control characters escaped, so that it is safe in a log or a terminal. */
export function quote(text: string): string {
  return JSON.stringify(text).replace(/[\u007f-\u009f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
}

/** A short description of any value, for an error message. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'symbol') return quote(String(value)).slice(1, -1);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}

/** `remedy` is what to write instead. */
export function wrongType(name: string, expected: string, given: unknown, remedy?: string): TypeError {
  const got = hasMethod(given, 'then') ? 'a promise' : describe(given);
  const error = new TypeError(`Expected ${name} to be ${expected}, got ${got}${remedy ? `. Write ${remedy}` : ''}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

export function notAFunction(name: string, expected: string, given: unknown): TypeError {
  const remedy = hasMethod(given, 'then') ? '() => work() in place of work(), which starts it at once' : undefined;
  return wrongType(name, expected, given, remedy);
}

export function outOfRange(name: string, expected: string, given: unknown): RangeError {
  const error = new RangeError(`Expected ${name} to be ${expected}, got ${describe(given)}`);
  return Object.assign(error, { code: 'ERR_OUT_OF_RANGE' });
}

export function invalidState(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_STATE' });
}

export function hasMethod(value: unknown, method: string): boolean {
  return typeof (value as Record<string, unknown> | null | undefined)?.[method] === 'function';
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw notAFunction(name, 'a function', value);
}

export function checkString(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  return value;
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'true or false', value);
  return value;
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw wrongType(name, 'an object', value);
}

export function checkNumber(name: string, value: unknown, expected: string, fits: (n: number) => boolean): number {
  if (typeof value !== 'number') throw wrongType(name, expected, value);
  if (!fits(value)) throw outOfRange(name, expected, value);
  return value;
}

export function checkDelay(name: string, value: unknown): number {
  return checkNumber(name, value, 'a number of milliseconds, 0 or more', (delay) => delay >= 0);
}

export function checkPeriod(name: string, value: unknown): number {
  return checkNumber(name, value, 'a finite number of milliseconds above 0', (ms) => ms > 0 && ms < Infinity);
}

export function checkLimit(name: string, value: unknown): number {
  const isLimit = (limit: number): boolean => limit >= 1 && (Number.isInteger(limit) || limit === Infinity);
  return checkNumber(name, value, 'a whole number from 1 up, or Infinity', isLimit);
}

export function checkSignal(name: string, value: unknown): AbortSignal {
  // On Node 20 each signal has a hidden class of its own, which makes reading its fields slow.
  if (value instanceof AbortSignal) return value;
  // By shape, since a signal may come from another realm.
  const signal = value as AbortSignal;
  if (hasMethod(signal, 'addEventListener') && typeof signal.aborted === 'boolean') return signal;
  throw wrongType(name, 'an AbortSignal', value);
}
