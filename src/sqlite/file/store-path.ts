import { existsSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { outOfRange, wrongType } from '../../host/arguments.js';
import { fieldOf } from '../../progress/errors.js';

const EXPECTED = 'a path or a file: URL';

/** An absolute path, so that SQLite takes no part of it for a command. */
export function toPath(name: string, file: unknown): string {
  const text = typeof file === 'string' ? file : fieldOf(file, 'href');
  if (typeof text !== 'string' || (text !== file && !text.startsWith('file:'))) throw wrongType(name, EXPECTED, file);
  // A store may have been made under the very name `file:jobs.db`, and must still open.
  const isUrl = text.startsWith('file://') || (/^file:/i.test(text) && !existsSync(text));
  const path = isUrl ? readUrl(name, text) : text;
  if (path === ':memory:') throw outOfRange(name, 'a path on disk', path);
  // The drivers would cut such a name short, each in its own way.
  if (/^$|\0|\s$/.test(path)) throw outOfRange(name, 'a path, with no NUL in it and no space at its end', path);
  return resolve(path);
}

/** As SQLite does, it reads `file:jobs.db` as relative to the working directory. */
function readUrl(name: string, text: string): string {
  if (/^file:(?!\/\/)(:memory:|.*\?|$)/i.test(text)) {
    throw outOfRange(
      name,
      `${EXPECTED} with none of SQLite's parameters. For a store in memory, write ':memory:'`,
      text,
    );
  }
  try {
    return fileURLToPath(new URL(text, pathToFileURL(process.cwd() + sep)));
  } catch {
    throw outOfRange(name, `${EXPECTED} of a file on this machine`, text);
  }
}
