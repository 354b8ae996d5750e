// Found at run time and not imported, because a bundler would leave behind the files that a thread starts from.
import { dirname, join } from 'node:path';
import type { Piscina } from 'piscina';
import { codedError } from '../operations/coded-error.js';
import { findInstalled, loadInstalled } from '../operations/installed-packages.js';

export function loadPiscina(): typeof Piscina {
  const piscina = loadInstalled('piscina');
  if (piscina) return piscina as typeof Piscina;
  const message =
    'ThreadPool needs the package piscina, which is not installed. Run "npm install piscina". ' +
    `In a bundled application, list "piscina" and "umbra-jobs" in the bundler's "external" option and ship them.`;
  throw codedError('ERR_MISSING_PEER', message);
}

export function findThreadMain(): string {
  // From inside the package this finds the package itself, under whatever name it was installed.
  const manifest = findInstalled('umbra-jobs/package.json');
  if (manifest) return join(dirname(manifest), 'dist/node/threads/thread-main.js');
  const message =
    'ThreadPool cannot find the file that its threads start from, as happens in a bundled application. ' +
    `List "umbra-jobs" in the bundler's "external" option, and ship it in node_modules.`;
  throw codedError('ERR_THREAD_START', message);
}
