import { NO_FILTER, PARAMETER_PREFIX, type Filter } from './frame.js';

/** It is empty if it is absent. Other clients than the page may leave out the prefix. */
export function readParameter(parameters: URLSearchParams, name: string): string {
  return parameters.get(PARAMETER_PREFIX + name) ?? parameters.get(name) ?? '';
}

export function readFilter(parameters: URLSearchParams): Filter {
  const fields = Object.keys(NO_FILTER).map((name) => [name, readParameter(parameters, name)]);
  return Object.fromEntries(fields) as Filter;
}
