// The filter and the open job are in the address's fragment, so that its query stays the application's.
import { NO_FILTER, type Filter } from '../frame.js';

const FIELDS = ['search', 'family', 'state', 'operation', 'job'] as const;

export function readAddress(): Filter {
  const parameters = new URLSearchParams(location.hash.slice(1));
  return { ...NO_FILTER, ...Object.fromEntries(FIELDS.map((field) => [field, parameters.get(field) ?? ''])) };
}

/** The present address, with these changes. */
export function addressWith(changes: Partial<Filter>): string {
  const filter = { ...readAddress(), ...changes };
  return `#${new URLSearchParams(FIELDS.filter((field) => filter[field]).map((field) => [field, filter[field]]))}`;
}
