import { randomUUID } from 'node:crypto';
import { access, constants, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { fileError } from './file-error.js';
import type { HashedFile } from './files.js';

/** Returns the real path that a manifest would be written to, or throws if it could not be. */
export async function locateManifest(path: string): Promise<string> {
  try {
    const existing = await stat(path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT' || path.endsWith('/') || path.endsWith(sep)) throw error;
    });
    // The manifest replaces what is there, which must never be a device such as /dev/null.
    if (existing && !existing.isFile()) throw new Error('not a regular file');
    if (existing) await access(path, constants.W_OK);

    const target = existing ? await realpath(path) : join(await realpath(dirname(path)), basename(path));
    await access(dirname(target), constants.W_OK);
    return target;
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Writes a manifest for `sha256sum -c`. It appears whole or not at all, and until then an older one stays as it is. */
export async function writeManifest(path: string, files: HashedFile[], signal: AbortSignal): Promise<void> {
  const lines = files.toSorted((a, b) => a.name.compare(b.name)).map(manifestLine);
  const draft = join(dirname(path), `.manifest-${randomUUID()}`);
  try {
    await writeFile(draft, Buffer.concat(lines), { flag: 'wx', flush: true, signal });
    signal.throwIfAborted();
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    signal.throwIfAborted();
    throw fileError('write', path, error);
  }
}

function manifestLine(file: HashedFile): Buffer {
  // Latin-1 maps each byte to one character and back, so any name comes through unchanged.
  const name = file.name.toString('latin1');
  const escaped = name.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  // To sha256sum, a backslash before the hash marks an escaped name, and "-" is standard input.
  const mark = escaped === name ? '' : '\\';
  return Buffer.from(`${mark}${file.sha256}  ${name === '-' ? './-' : escaped}\n`, 'latin1');
}
