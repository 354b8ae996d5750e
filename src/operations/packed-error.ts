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

/** Decides how much of an error or a status makes the journey. */
export interface Room {
  /** Whether another status, error or field may come along, so many levels down. */
  takePart(depth: number, key?: string): boolean;
  /** The text, or its start. */
  takeText(text: string): string;
  /** Nothing if the value has to be left out. */
  takeValue(value: unknown): { value: unknown } | undefined;
}

export function roomForAll(canCarry: CanCarry): Room {
  return {
    takePart: () => true,
    takeText: (text) => text,
    takeValue: (value) => (canCarry(value) ? { value } : undefined),
  };
}

/** Whatever cannot be carried is left out, or at the top replaced by its message. */
export function packThrow(thrown: unknown, room: Room, depth = 0): PackedThrow {
  const outer = new Set<unknown>();
  const hasRoom = (key?: string): boolean => room.takePart(depth + outer.size, key);
  const pack = (value: unknown): PackedThrow | undefined => {
    if (!isError(value)) return value === undefined ? {} : room.takeValue(value);
    if (outer.has(value)) return undefined;
    outer.add(value);
    const text = (field: string): string => {
      const found = fieldOf(value, field);
      return typeof found === 'string' ? room.takeText(found) : '';
    };
    const texts = { name: text('name'), message: text('message'), stack: text('stack') };
    // The code comes first, as it is what programs test.
    const has = (key: string): string[] => (key in value ? [key] : []);
    const keys = new Set([...has('code'), ...Object.keys(value), ...has('cause')]);
    const fields: [string, PackedThrow][] = [];
    for (const key of keys) {
      const field = hasRoom(key) && pack(fieldOf(value, key));
      if (field) fields.push([key, field]);
    }
    const errors = keys.has('errors') ? undefined : fieldOf(value, 'errors');
    const rest = Array.isArray(errors) && { errors: packAll(errors) };
    outer.delete(value);
    return { ...texts, fields: Object.fromEntries(fields), ...rest };
  };
  const packAll = (errors: readonly unknown[]): PackedThrow[] => {
    const packed: PackedThrow[] = [];
    for (let index = 0; index < errors.length && hasRoom(); index++) {
      const error = pack(errors[index]);
      if (error) packed.push(error);
    }
    return packed;
  };
  return pack(thrown) ?? { value: room.takeText(messageOf(thrown)) };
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
