import { quote } from '../host/arguments.js';
import { messageOf } from '../progress/errors.js';
import { codedError } from '../operations/coded-error.js';

export function threadStopped(operationId: string, cause: unknown): Error {
  return codedError(
    'ERR_THREAD_STOPPED',
    `The thread of operation ${quote(operationId)} stopped: ${messageOf(cause)}`,
    cause,
  );
}

export function idleThreadFailed(cause: unknown): Error {
  return codedError('ERR_THREAD_STOPPED', `A thread failed outside any job: ${messageOf(cause)}`, cause);
}

export function noThreadStarted(operationId: string, cause: unknown): Error {
  return codedError(
    'ERR_THREAD_START',
    `No thread could start operation ${quote(operationId)}: ${messageOf(cause)}`,
    cause,
  );
}

export function cannotSend(operationId: string, cause: unknown): Error {
  const message = `The input of operation ${quote(operationId)} cannot be sent to a thread (${messageOf(cause)}). Pass plain data that structuredClone accepts.`;
  return codedError('ERR_NOT_CLONEABLE', message, cause);
}

export function cannotReturn(operationId: string, cause: unknown): Error {
  const message = `The value of operation ${quote(operationId)} cannot be sent back from its thread (${messageOf(cause)}). Return plain data that structuredClone accepts.`;
  return codedError('ERR_NOT_CLONEABLE', message, cause);
}
