import type { Platform } from './platform.js';

// Browsers have no async context, so the owner is known only up to the first `await`.
let currentOwner: object | undefined;

function runOwnedBy<Argument, Result>(
  owner: object | undefined,
  task: (argument: Argument) => Result,
  argument: Argument,
): Result {
  const outerOwner = currentOwner;
  currentOwner = owner;
  try {
    return task(argument);
  } finally {
    currentOwner = outerOwner;
  }
}

// Taken early for simulated browsers, which may lack MessageChannel and fake their timers later.
const realSetTimeout = setTimeout;
const realClearTimeout = clearTimeout;

function nextTurn(task: () => void): void {
  if (typeof MessageChannel === 'undefined') return void realSetTimeout(task);
  // Unlike a timer, a message is neither clamped to 4 ms nor throttled in a hidden tab.
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    task();
  };
  port2.postMessage(undefined);
}

function setBackgroundTimer(task: () => void, ms: number): () => void {
  const timer = realSetTimeout(task, ms);
  // A bundle for browsers may be run by a host that has a process to keep alive.
  (timer as { unref?(): void }).unref?.();
  return () => realClearTimeout(timer);
}

export const platform: Platform = {
  ownerFollowsAwait: false,
  nextTurn,
  setBackgroundTimer,
  watchRunDry: () => () => {},
  timersOutliveTests: false,
  captureContext: () => undefined,
  copyContext: (context) => context,
  runDetached: (task, argument) => runOwnedBy(undefined, task, argument as never),
  runOwnedBy,
  runOwnedTillScopeEnds: runOwnedBy,
  currentOwner: () => currentOwner,
  followGlobalPromise: () => {},
  countOwners: () => {},
};
