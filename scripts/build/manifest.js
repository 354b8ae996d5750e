import { readFileSync } from 'node:fs';

export const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each entry point as a path with no extension, which is the same under src and under dist. */
export const ENTRIES = Object.values(manifest.exports)
  .filter((target) => typeof target !== 'string')
  .map((target) => target.default.slice('./dist/'.length, -'.js'.length));

/** The command, in the same form. */
export const COMMAND = manifest.bin[manifest.name].slice('dist/'.length, -'.js'.length);
