import { fieldOf, messageOf } from '../progress/errors.js';

/** Whether a value can make the journey as it is. */
export type CanCarry = (value: unknown) => boolean;

/** Something that was thrown, as plain data. */
export type PackedThrow = { readonly value?: unknown } | PackedError;

interface PackedError {
  readonly name: string;
  readonly message: string;
  readonly stack?: string;
  /** Its own fields, `code` and `cause` among them. */
  readonly fields: Readonly<Record<string, PackedThrow>>;
  /** Those of an `AggregateError`. */
  readonly errors?: readonly PackedThrow[];
}

const BUILT_IN = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

/** Whatever cannot be carried is left out, or at the top replaced by its message. */
export function packThrow(thrown: unknown, canCarry: CanCarry): PackedThrow {
  const pack = (value: unknown, outer: readonly unknown[]): PackedThrow | undefined => {
    if (!isError(value)) return value === undefined ? {} : canCarry(value) ? { value } : undefined;
    if (outer.includes(value)) return undefined;
    const inner = (part: unknown): PackedThrow | undefined => pack(part, [...outer, value]);
    const text = (field: string): string =>
      typeof fieldOf(value, field) === 'string' ? (fieldOf(value, field) as string) : '';
    const keys = new Set([...Object.keys(value), ...['code', 'cause'].filter((key) => key in value)]);
    const fields = [...keys].map((key) => [key, inner(fieldOf(value, key))] as const);
    const errors = keys.has('errors') ? undefined : fieldOf(value, 'errors');
    return {
      name: text('name'),
      message: text('message'),
      stack: text('stack'),
      fields: Object.fromEntries(fields.filter(([, packed]) => packed)) as PackedError['fields'],
      ...(Array.isArray(errors) && { errors: errors.flatMap((error) => inner(error) ?? []) }),
    };
  };
  return pack(thrown, []) ?? { value: messageOf(thrown) };
}

export function unpackThrow(packed: PackedThrow): unknown {
  if (!('fields' in packed)) return packed.value;
  const { name, message, stack, fields, errors } = packed;
  const Class = BUILT_IN.find((candidate) => candidate.name === name) ?? Error;
  const error = errors ? new AggregateError(errors.map(unpackThrow), message) : new Class(message);
  const define = (key: string, value: unknown, enumerable: boolean): void =>
    void Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  define('name', name, false);
  define('stack', stack, false);
  for (const [key, field] of Object.entries(fields)) define(key, unpackThrow(field), key !== 'cause');
  return error;
}

function isError(value: unknown): value is Error {
  // The tag finds errors from other realms too.
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}
