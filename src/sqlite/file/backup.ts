import { randomUUID } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { quote } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { resultCodeOf } from './driver.js';
import { realPathOf, sizeOf } from './file-checks.js';
import { IN_MEMORY } from './memory-storage.js';
import type { Storage } from './storage.js';
import { isFatal } from './store-errors.js';
import { LOCK_SUFFIXES } from './store-locks.js';

const SUFFIXES = ['-wal', '-shm', '-journal', ...LOCK_SUFFIXES];

/** The jobs that run have crashed nothing, and no process serves or shares the copy. */
const AMENDMENT = `
  BEGIN;
  DELETE FROM settings WHERE name IN ('server', 'shared');
  UPDATE jobs SET stopping = 'shutdown' WHERE state = 'running' AND stopping IS NULL;
  DELETE FROM changes;
  DELETE FROM questions;
  COMMIT`;

/** Writes the copy under another name, and renames it once it is whole and on disk. */
export async function backUp(storage: Storage, path: string): Promise<void> {
  let partial: string | undefined;
  try {
    const target = checkTarget(storage, path);
    partial = `${target}.${randomUUID().slice(0, 8)}.partial`;
    await storage.copyTo(partial, AMENDMENT);
    await sync(partial, 'r+');
    await rename(partial, checkTarget(storage, path));
    // Windows cannot open a folder, and needs no such sync.
    if (process.platform !== 'win32') await sync(dirname(target), 'r');
  } catch (error) {
    for (const file of partial ? [partial, `${partial}-journal`] : []) await rm(file, { force: true }).catch(() => {});
    if (isFatal(error)) throw error;
    const isFull = resultCodeOf(error) === 'FULL' || fieldOf(error, 'code') === 'ENOSPC';
    const message = `The job store ${quote(storage.path)} cannot be backed up to ${quote(path)}: ${messageOf(error)}`;
    throw codedError(isFull ? 'ERR_STORE_FULL' : 'ERR_STORE_IO', message, error);
  }
}

function checkTarget(storage: Storage, path: string): string {
  if (!existsSync(dirname(path))) throw new Error('its folder does not exist');
  const target = realPathOf(path);
  if (statSync(target, { throwIfNoEntry: false })?.isFile() === false) throw new Error('that is no regular file');
  const own = storage.path === IN_MEMORY ? undefined : realPathOf(storage.path);
  if (own && ['', ...SUFFIXES].some((suffix) => target === own + suffix))
    throw new Error("that is one of the store's own files");
  // SQLite would apply that log to the backup.
  if (existsSync(`${target}-users`) || sizeOf(`${target}-wal`) + sizeOf(`${target}-journal`) > 0) {
    throw new Error('a database there is open, or has left its log behind');
  }
  return target;
}

async function sync(path: string, flags: string): Promise<void> {
  const file = await open(path, flags);
  await file.sync().finally(() => file.close());
}
