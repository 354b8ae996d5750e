/**
 * The engine's own `Promise`. Bluebird and zone.js replace the global with one that `await` does not see through, and
 * that loses the async context.
 */
export const NativePromise = (async () => {})().constructor as PromiseConstructor;

/** On a promise that watches its handlers: a `then` for the library's own, which it need not watch. */
export const SUBSCRIBE = Symbol();

type Handler = (input: unknown) => void;

/** Like `then`, with nothing to return. The handlers must not throw. */
export function whenSettled(promise: Promise<unknown>, onValue: Handler, onError: Handler): void {
  if (SUBSCRIBE in promise) void (promise as { [SUBSCRIBE]: typeof promise.then })[SUBSCRIBE](onValue, onError);
  else void promise.then(onValue, onError);
}
