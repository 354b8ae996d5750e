import { NativePromise } from './native-promise.js';

type Handler = ((input: unknown) => unknown) | undefined;

const MARK = Symbol('Its handlers keep their job');

let lastSeen: unknown = NativePromise;

/**
 * Bluebird and zone.js call many handlers in the async context of one, so code whose `await` is compiled to `then`
 * would pass for a part of another job. Where the global `Promise` is such a one, its handlers go through `bind`.
 */
export function bindForeignHandlers(bind: (handler: NonNullable<Handler>) => Handler): void {
  if (Promise === lastSeen) return;
  lastSeen = Promise;
  const prototype = Promise.prototype as { then: (...handlers: Handler[]) => unknown };
  const { then } = prototype;
  if (Promise === NativePromise || MARK in prototype) return;
  Reflect.defineProperty(prototype, MARK, {});
  Reflect.set(prototype, 'then', function (this: unknown, ...handlers: Handler[]): unknown {
    return then.apply(
      this,
      handlers.map((handler) => (typeof handler === 'function' ? bind(handler) : handler)),
    );
  });
}
