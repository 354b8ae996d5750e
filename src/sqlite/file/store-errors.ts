import { quote } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { isBusy, resultCodeOf } from './driver.js';

const losses = new WeakSet<object>();

export function notAStore(path: string, reason: string, cause?: unknown): Error {
  return codedError(
    'ERR_NOT_A_STORE',
    `The file ${quote(path)} is no job store: ${reason}. It is left as it is`,
    cause,
  );
}

export function isOfEarlierFormat(path: string, format: number): Error {
  const message = `The job store ${quote(path)} has the earlier format ${format}, and is left as it is. An application migrates it by opening it with this release of umbra-jobs`;
  return codedError('ERR_UNKNOWN_FORMAT', message);
}

export function damaged(path: string, reason: string, cause?: unknown): Error {
  const message = `The job store ${quote(path)} is damaged: ${reason}. Restore a backup, or move it aside to start anew`;
  return codedError('ERR_STORE_DAMAGED', message, cause);
}

export function unusable(path: string, reason: string, cause?: unknown): Error {
  return codedError('ERR_STORE_IO', `The job store ${quote(path)} cannot be used: ${reason}`, cause);
}

/** Something has been done to the files of an open store that it cannot recover from. */
export function lost(path: string, reason: string): Error {
  const error = unusable(path, `${reason}. The store has closed`);
  losses.add(error);
  return error;
}

export function isLoss(error: unknown): boolean {
  return losses.has(error as object);
}

/** Whether the store must close. */
export function isFatal(error: unknown): boolean {
  return fieldOf(error, 'code') === 'ERR_STORE_DAMAGED' || isLoss(error);
}

export function hasOwner(path: string): Error {
  const message = `The job store ${quote(path)} is open already, in this process or another. To open it beside that one, pass "shared: true"`;
  return codedError('ERR_STORE_LOCKED', message);
}

export function isBeingOpened(path: string): Error {
  const message = `The job store ${quote(path)} is kept by another process, which is still opening it or has met a full disk`;
  return codedError('ERR_STORE_LOCKED', message);
}

export function isKeptByOther(path: string, cause?: unknown): Error {
  const message = `The job store ${quote(path)} is open already in a program that does not share it, such as an earlier release of umbra-jobs. Close that one first, since even "shared: true" cannot go beside it`;
  return codedError('ERR_STORE_LOCKED', message, cause);
}

export function tooBusy(path: string, ms: number, cause: unknown): Error {
  const message = `The job store ${quote(path)} has been locked for ${ms} ms by another process, which may be paused in the middle of a commit. Nothing was changed`;
  return codedError('ERR_STORE_BUSY', message, cause);
}

/** Gives an error of SQLite's the file's name and a code of ours. Any other stays as it is. */
export function toStoreError(error: unknown, path: string): unknown {
  if (isBusy(error))
    return codedError('ERR_STORE_BUSY', `The job store ${quote(path)} is locked by another process`, error);
  switch (resultCodeOf(error)) {
    case undefined:
      return error;
    case 'NOTADB':
      return notAStore(path, 'it does not begin as a SQLite database does', error);
    case 'CORRUPT':
      return damaged(path, messageOf(error), error);
    case 'FULL':
      return codedError('ERR_STORE_FULL', `The disk of the job store ${quote(path)} is full`, error);
    default:
      return unusable(path, messageOf(error), error);
  }
}
