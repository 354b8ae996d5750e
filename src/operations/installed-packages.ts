// Packages that are found at run time, so that a program which does not use one needs neither to install nor to bundle it.
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { fieldOf } from '../progress/errors.js';

// A CommonJS bundle has no import.meta.
const here: string = import.meta.url ?? pathToFileURL(process.argv[1] ?? 'bundle').href;
const requireFromHere = createRequire(here);

export function findInstalled(specifier: string): string | undefined {
  try {
    return requireFromHere.resolve(specifier);
  } catch (error) {
    if (fieldOf(error, 'code') === 'MODULE_NOT_FOUND') return undefined;
    throw error;
  }
}

/** Nothing if the package is not installed. */
export function loadInstalled(name: string): unknown {
  const path = findInstalled(name);
  return path && requireFromHere(path);
}
