import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { sep } from 'node:path';
import type { IProgressMonitor } from 'umbra-jobs';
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

/** All jobs share it, as none awaits between filling and hashing it. */
const chunk = Buffer.allocUnsafe(256 * 1024);

/**
 * Hashes a file a chunk at a time, so its size does not matter and a cancel is noticed soon. The reads block, because
 * most files are so small that a trip to Node's thread pool costs more than the read.
 */
export async function hashFile(file: FoundFile, monitor: IProgressMonitor): Promise<HashedFile> {
  const hash = createHash('sha256');
  let size = 0;
  let descriptor: number | undefined;
  try {
    // The file may have become a link or a pipe since it was listed.
    descriptor = openSync(file.path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    for (let length; (length = readSync(descriptor, chunk)) > 0; size += length) {
      hash.update(chunk.subarray(0, length));
      if (size > 0) await monitor.checkpoint();
    }
  } catch (error) {
    monitor.signal.throwIfAborted();
    throw fileError('read', file.name, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return { ...file, sha256: hash.digest('hex'), size };
}

function concat(head: Buffer, tail: Buffer | string): Buffer {
  return Buffer.concat([head, typeof tail === 'string' ? Buffer.from(tail) : tail]);
}
