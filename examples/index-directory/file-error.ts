import { getSystemErrorMap } from 'node:util';

/** An error in plain words, such as "Cannot read notes.txt: permission denied". */
export function fileError(verb: 'index' | 'read' | 'write', path: string | Buffer, cause: unknown): Error {
  const { errno = 0, message } = cause as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
  return new Error(`Cannot ${verb} ${path}: ${reason}`, { cause });
}
