/**
 * The engine's own `Promise`. Bluebird and zone.js replace the global with one that `await` does not see through, and
 * that loses the async context.
 */
export const NativePromise = (async () => {})().constructor as PromiseConstructor;
