import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { bindForeignHandlers } from './foreign-promises.js';
import type { AsyncContext } from './platform.js';
// Fake timers replace the global, and a scheduler that waited for a faked turn would hang.
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { watchRunDry } from './node-run-dry.js';
import type { Platform } from './platform.js';

const RESOURCE_TYPE = 'UmbraJob';
/** The defaults. Node's own object for them is slow to read. */
const RESOURCE_OPTIONS = {};
/** Where an async resource keeps its values: with frames, without them, and without them in Node 26. */
const VALUE_SLOTS: readonly unknown[] = ['context_frame', 'kResourceStore', 'kAsyncLocalStorageContext'];

// On Node 20, storage slows every promise in the process from `run` until `disable`.
const owners = new AsyncLocalStorage<object | undefined>();
/** Whether values live in frames, as from Node 24 on, and not on the async resources. */
const hasFrames = !('kResourceStore' in owners);
let liveOwners = 0;
let restIsPlanned = false;

// Taken while the module loads, since a manager may well be created inside a request.
const blankContext = new AsyncResource(RESOURCE_TYPE);

// So may the module be loaded. Node has no public way to drop all values, so this clears the slots that hold them.
for (const slot of Object.getOwnPropertySymbols(blankContext)) {
  if (VALUE_SLOTS.includes(slot.description)) Reflect.set(blankContext, slot, undefined);
}

// V8 boxes a field that has only ever held a float, as the two ids of a resource have. After this they are plain
// integers in all resources, which saves each waiting job two objects.
const sample = new AsyncResource(RESOURCE_TYPE);
for (const slot of Object.getOwnPropertySymbols(sample)) Reflect.set(sample, slot, undefined);

function runDetached<Result, Argument>(task: (argument: Argument) => Result, argument?: Argument): Result {
  return copyContext(blankContext).runInAsyncScope(task, undefined, argument as Argument);
}

// `enterWith` writes on the async resource that is running. With frames it makes a new frame, and no copy is needed.
function copyContext(context: AsyncContext): AsyncContext {
  return hasFrames ? context : context.runInAsyncScope(captureContext);
}

function captureContext(): AsyncResource {
  return new AsyncResource(RESOURCE_TYPE, RESOURCE_OPTIONS);
}

const runOwnedBy: Platform['runOwnedBy'] = (owner, task, argument) => owners.run(owner, task, argument);

// With frames, `run` copies all values on the way in and again on the way out. The end of the scope saves the second.
const enterAndRun: Platform['runOwnedBy'] = (owner, task, argument) => {
  owners.enterWith(owner);
  return task(argument);
};

function bindToOwner(handler: (input: unknown) => unknown): typeof handler {
  const owner = owners.getStore();
  return function (this: unknown, input) {
    const call = (): unknown => handler.call(this, input);
    return owners.getStore() === owner ? call() : owners.run(owner, call);
  };
}

function followGlobalPromise(): void {
  bindForeignHandlers(bindToOwner);
}

function countOwners(change: 1 | -1): void {
  // The global can be replaced at any time.
  followGlobalPromise();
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

// Taken now, since the fake timers of `node:test` replace the module's own as well.
const [realSetTimeout, realClearTimeout] = [setTimeout, clearTimeout];

function setBackgroundTimer(task: () => void, ms: number, keepAlive = false): () => void {
  const timer = runDetached(() => realSetTimeout(task, ms));
  if (!keepAlive) timer.unref();
  return () => realClearTimeout(timer);
}

export const platform: Platform = {
  ownerFollowsAwait: true,
  nextTurn: (task) => void runDetached(() => setImmediate(task)),
  setBackgroundTimer,
  watchRunDry,
  // Jest runs each file in a realm of its own. A process that a test spawns inherits the variable, but no such realm.
  timersOutliveTests: !(realSetTimeout instanceof Function) && 'JEST_WORKER_ID' in process.env,
  captureContext,
  copyContext,
  runDetached,
  runOwnedBy,
  runOwnedTillScopeEnds: hasFrames ? enterAndRun : runOwnedBy,
  currentOwner: () => owners.getStore(),
  followGlobalPromise,
  countOwners,
};
