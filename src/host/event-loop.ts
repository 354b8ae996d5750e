import { platform } from '#platform';
import { now } from './clock.js';
import { NativePromise } from './native-promise.js';

/** How long work may go on before the event loop gets a turn. */
const SLICE_MS = 5;

// There is one event loop, so all managers and monitors share one slice of it.
let sliceStart: number | undefined;
let waitingForTurn: (() => void)[] = [];

function beginSlice(time: number): void {
  sliceStart = time;
  platform.nextTurn(endSlice);
}

function endSlice(): void {
  const tasks = waitingForTurn;
  sliceStart = undefined;
  waitingForTurn = [];
  for (const task of tasks) task();
}

/** Whether the work done since the event loop last turned has used up its slice. */
export function isTurnDue(time: number): boolean {
  if (sliceStart !== undefined) return time - sliceStart >= SLICE_MS;
  beginSlice(time);
  return false;
}

/** Runs `task`, which must not throw, at the start of the next slice. */
export function afterTurn(task: () => void): void {
  waitingForTurn.push(task);
  if (sliceStart === undefined) beginSlice(now());
}

// Fake timers replace `queueMicrotask`. zone.js replaces `then` with one that mixes up async contexts, and keeps the old.
const { prototype } = NativePromise;
const then = (Reflect.get(prototype, '__zone_symbol__then') ?? Reflect.get(prototype, 'then')) as typeof prototype.then;
// Detached, since a promise can keep the values of the request that loads this module.
const resolved = platform.runDetached(() => NativePromise.resolve());

/** Runs `task` in a detached microtask. */
export function soon(task: () => void): void {
  platform.runDetached(inMicrotask, task);
}

function inMicrotask(task: () => void): void {
  void then.call(resolved, task);
}
