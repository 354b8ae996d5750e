// Only the source runs this. The build replaces it with the files' text, so that the Lua travels in users' bundles.
import { readFileSync } from 'node:fs';

export function readLua(name: string): string {
  return readFileSync(new URL(`./lua/${name}.lua`, import.meta.url), 'utf8');
}
