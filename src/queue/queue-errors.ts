import { invalidState, quote } from '../host/arguments.js';
import { ShutdownError } from '../jobs/values/errors.js';
import { codedError } from '../operations/coded-error.js';
import type { Backend } from './backend.js';

export function closedError(noun: Backend['noun']): ShutdownError {
  return new ShutdownError(`The ${noun} has been closed`);
}

export function removedError(id: string, noun: Backend['noun']): Error {
  const place = noun === 'cluster' ? 'Redis' : 'the store';
  const message = `Job ${quote(id)} is no longer in ${place}. It was removed, or its retention has passed`;
  return codedError('ERR_JOB_REMOVED', message);
}

export function childError(id: string, parentId: string, done: 'retried' | 'removed'): Error {
  return invalidState(
    `Job ${quote(id)} is a child of the workflow ${quote(parentId)}, and is ${done} only through that`,
  );
}

export function unfinishedError(id: string): Error {
  return invalidState(
    `The workflow ${quote(id)} has not ended, and cannot be removed. Cancel it, and wait for its end`,
  );
}

const restartReasons = /* @__PURE__ */ new WeakMap<object, string>();

/** Why the workflow cannot go on where it ended, if the error is a `restartError`. */
export function restartReasonOf(error: unknown): string | undefined {
  return restartReasons.get(error as object);
}

export function restartError(id: string, refusal: string): Error {
  const remedy = 'Use retry({ restart: true }), which forgets its history and runs every step again';
  const error = invalidState(`The workflow ${quote(id)} cannot go on where it ended, as ${refusal}. ${remedy}`);
  restartReasons.set(error, refusal);
  return error;
}

export function overlapError(id: string, otherRun: string): Error {
  const reason = `the runs of a schedule never overlap, and ${quote(otherRun)} has not ended`;
  return invalidState(`Job ${quote(id)} cannot be retried now, as ${reason}. Wait for that one, or cancel it`);
}

/** For a `DeadlockError`. */
export const ADVICE_ON_BLOCKED_JOB =
  'A stored job never runs under the rule of another. Do its work in the job that holds the rule, or enqueue it and do not wait for it.';
