import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
// Fake timers replace the global, and a scheduler that waited for a faked turn would hang.
import { setImmediate } from 'node:timers';
import type { Platform } from './platform.js';

const RESOURCE_TYPE = 'UmbraJob';

// Storage slows every promise in the process, but only from its first `run` on.
const owners = new AsyncLocalStorage<object | undefined>();

// Taken while the module loads, since a manager may well be created inside a request.
const blankContext = new AsyncResource(RESOURCE_TYPE);

// So may the module be loaded. Node has no public way to drop all values, so this clears the slots that hold them.
for (const slot of Object.getOwnPropertySymbols(blankContext)) {
  if (slot.description === 'kResourceStore' || slot.description === 'context_frame')
    Reflect.set(blankContext, slot, undefined);
}

function runDetached<Result>(task: () => Result): Result {
  // A copy, so that a task which calls `enterWith` cannot write on the blank context.
  return blankContext.runInAsyncScope(captureContext).runInAsyncScope(task);
}

function captureContext(): AsyncResource {
  return new AsyncResource(RESOURCE_TYPE);
}

export const platform: Platform = {
  ownerFollowsAwait: true,
  nextTurn: (task) => void runDetached(() => setImmediate(task)),
  captureContext,
  runDetached,
  runOwnedBy: (owner, task) => owners.run(owner, task),
  currentOwner: () => owners.getStore(),
};
