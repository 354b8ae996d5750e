import { createHash } from 'node:crypto';
import { constants, open, readdir } from 'node:fs/promises';
import { sep } from 'node:path';
import { fileError } from './file-error.js';

/** Paths are bytes, because a file name need not be valid UTF-8. */
export interface FoundFile {
  path: Buffer;
  /** The path from the indexed directory, with forward slashes. */
  name: Buffer;
}

export interface HashedFile extends FoundFile {
  sha256: string;
  size: number;
}

interface ListOptions {
  /** The real path of a file to leave out: a manifest cannot hold its own hash. */
  except?: string;
  signal: AbortSignal;
  /** Told of each directory that cannot be read. */
  onError(error: Error): void;
}

/** Finds the regular files under a directory. Links, pipes, sockets and devices are passed over. */
export async function listFiles(directory: string, { except, signal, onError }: ListOptions): Promise<FoundFile[]> {
  const files: FoundFile[] = [];
  const excluded = Buffer.from(except ?? '');

  async function visit(parentPath: Buffer, parentName: Buffer): Promise<void> {
    signal.throwIfAborted();
    const entries = await readdir(parentPath, { withFileTypes: true, encoding: 'buffer' }).catch((error) => {
      onError(fileError('read', parentName.length > 0 ? parentName : directory, error));
      return [];
    });
    for (const entry of entries) {
      const path = concat(parentPath, entry.name);
      const name = concat(parentName, entry.name);
      if (entry.isDirectory()) await visit(concat(path, sep), concat(name, '/'));
      else if (entry.isFile() && !path.equals(excluded)) files.push({ path, name });
    }
  }

  await visit(Buffer.from(directory.endsWith(sep) ? directory : directory + sep), Buffer.alloc(0));
  return files;
}

/** Hashes a file a chunk at a time, so its size does not matter and a cancel is noticed soon. */
export async function hashFile(file: FoundFile, signal: AbortSignal): Promise<HashedFile> {
  const hash = createHash('sha256');
  let size = 0;
  try {
    // The file may have become a link or a pipe since it was listed.
    const handle = await open(file.path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    for await (const chunk of handle.createReadStream()) {
      signal.throwIfAborted();
      hash.update(chunk);
      size += chunk.length;
    }
  } catch (error) {
    signal.throwIfAborted();
    throw fileError('read', file.name, error);
  }
  return { ...file, sha256: hash.digest('hex'), size };
}

function concat(head: Buffer, tail: Buffer | string): Buffer {
  return Buffer.concat([head, Buffer.from(tail)]);
}
