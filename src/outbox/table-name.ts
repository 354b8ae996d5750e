import { checkString, outOfRange } from '../host/arguments.js';

export const DEFAULT_TABLE = 'umbra_outbox';

/** PostgreSQL cuts a longer name without a word, which could make two tables one. */
export const LONGEST_NAME_BYTES = 63;

/** One identifier for SQL, whatever it has in it. A dot is a part of the name. */
export function quoteName(option: string, name: unknown): string {
  const text = checkString(option, name);
  if (text === '' || text.includes('\0') || Buffer.byteLength(text) > LONGEST_NAME_BYTES)
    throw outOfRange(option, `a name of 1 to ${LONGEST_NAME_BYTES} bytes, with no NUL`, name);
  return `"${text.replaceAll('"', '""')}"`;
}
