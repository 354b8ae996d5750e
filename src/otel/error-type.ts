import { isolate } from '../host/isolation.js';
import { fieldOf } from '../progress/errors.js';

/** The name of the error or of its class. Anything can be thrown, and the `name` of what is no error may be data. */
export function errorTypeOf(thrown: unknown): string {
  const name = fieldOf(thrown, 'name');
  if (typeof name !== 'string' || name === '' || typeof fieldOf(thrown, 'stack') !== 'string') return '_OTHER';
  const [own, ...bases] = isolate(() => classNamesOf(thrown), ignore) ?? [];
  // A subclass that sets no name has that of a base class.
  return own !== undefined && bases.includes(name) ? own : name;
}

/** The nearest class comes first. Those with no name are left out. */
function classNamesOf(value: unknown): string[] {
  const names: unknown[] = [];
  for (let next: unknown = Object.getPrototypeOf(value); next && names.length < 20; next = Object.getPrototypeOf(next))
    names.push((next as object).constructor?.name);
  return names.filter((name): name is string => typeof name === 'string' && name !== '');
}

function ignore(): void {}
