import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
// Fake timers replace the global, and a scheduler that waited for a faked turn would hang.
import { setImmediate } from 'node:timers';
import type { Platform } from './platform.js';

const RESOURCE_TYPE = 'UmbraJob';

// On Node 20, storage slows every promise in the process from `run` until `disable`.
const owners = new AsyncLocalStorage<object | undefined>();
let liveOwners = 0;
let restIsPlanned = false;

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

function countOwners(change: 1 | -1): void {
  liveOwners += change;
  if (liveOwners > 0 || restIsPlanned) return;
  // A turn later, since the next job mostly starts at once.
  restIsPlanned = true;
  runDetached(() => setImmediate(restIfIdle));
}

function restIfIdle(): void {
  restIsPlanned = false;
  if (liveOwners === 0) owners.disable();
}

export const platform: Platform = {
  ownerFollowsAwait: true,
  nextTurn: (task) => void runDetached(() => setImmediate(task)),
  captureContext,
  runDetached,
  runOwnedBy: (owner, task, argument) => owners.run(owner, task, argument),
  currentOwner: () => owners.getStore(),
  countOwners,
};
