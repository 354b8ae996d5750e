// Faults of a workflow's code. None is thrown into the function, whose `catch` would take it for a failed step.
import { invalidState, quote } from '../host/arguments.js';
import { codedError } from '../operations/coded-error.js';
import type { CallKind } from '../queue/history/entries.js';

export const MOST_CALLS = 100_000;
export const MOST_HISTORY_CHARACTERS = 128 * 1024 * 1024;

const CALL_NAMES = { step: 'step', sleep: 'sleep', wait: 'waitFor', child: 'child' } as const;

export function nameUsedTwice(name: string): Error {
  const remedy = "In a loop, put the item's id in the name, as in `pack ${item.id}`";
  return codedError('ERR_DUPLICATE_STEP', `The workflow uses the name ${quote(name)} twice. ${remedy}`);
}

export function kindChanged(name: string, stored: CallKind, now: CallKind): Error {
  const message = `The name ${quote(name)} is stored as a ${stored}, and is now used for a ${now}. Give the ${now} a new name`;
  return codedError('ERR_STEP_KIND_CHANGED', message);
}

export function callInsideStep(kind: CallKind, step: string): Error {
  const message = `${CALL_NAMES[kind]}() was called inside the step ${quote(step)}, which a replay does not run. Call it in the workflow's own function`;
  return codedError('ERR_CALL_IN_STEP', message);
}

export function waitStillOpen(name: string): Error {
  const cause = 'A wait that has lost a race stays open, and would swallow the message';
  const remedy =
    'Use waitFor(name, { timeout }) in place of a race with a sleep, and waitFor([a, b]) with an array in place of a race of waits';
  return codedError('ERR_DUPLICATE_WAIT', `An earlier waitFor of ${quote(name)} is still open. ${cause}. ${remedy}`);
}

export function tooLarge(limit: 'calls' | 'size'): Error {
  const most = limit === 'calls' ? `${MOST_CALLS} calls` : `${MOST_HISTORY_CHARACTERS / 2 ** 20} MiB of history`;
  const remedy = 'Move parts of it into child workflows, or have its last step enqueue a successor';
  return codedError('ERR_TOO_LARGE', `The workflow has passed the limit of ${most}. ${remedy}`);
}

export function childIdTaken(name: string, id: string): Error {
  return invalidState(`The child ${quote(name)} cannot have the id ${quote(id)}, which another stored job has`);
}
