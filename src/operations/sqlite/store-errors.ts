import { quote } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../coded-error.js';
import { resultCodeOf } from './driver.js';

export function notAStore(path: string, reason: string, cause?: unknown): Error {
  return codedError(
    'ERR_NOT_A_STORE',
    `The file ${quote(path)} is no job store: ${reason}. It is left as it is`,
    cause,
  );
}

export function damaged(path: string, reason: string, cause?: unknown): Error {
  const message = `The job store ${quote(path)} is damaged: ${reason}. Restore a backup, or move it aside to start anew`;
  return codedError('ERR_STORE_DAMAGED', message, cause);
}

export function isDamage(error: unknown): boolean {
  return fieldOf(error, 'code') === 'ERR_STORE_DAMAGED';
}

export function unusable(path: string, reason: string, cause?: unknown): Error {
  return codedError('ERR_STORE_IO', `The job store ${quote(path)} cannot be used: ${reason}`, cause);
}

/** Gives an error of SQLite's the file's name and a code of ours. Any other stays as it is. */
export function toStoreError(error: unknown, path: string): unknown {
  switch (resultCodeOf(error)) {
    case undefined:
      return error;
    case 'BUSY': {
      const message = `The job store ${quote(path)} is open already, in this process or another. It has one owner at a time`;
      return codedError('ERR_STORE_LOCKED', message, error);
    }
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
