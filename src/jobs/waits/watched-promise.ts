import { platform } from '#platform';
import { afterTurn } from '../../host/event-loop.js';
import { NativePromise, SUBSCRIBE } from '../../host/native-promise.js';
import { DerivedWatch, doubt, notice, type Watch } from './watch.js';

type Executor<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => void;
type Handler = ((input: never) => unknown) | null | undefined;

/** Set while the engine reads `constructor` on our own behalf. */
let isSubscribing = false;
/** The watch of the promise whose `constructor` was read last, until it gets a handler. */
let lastAwaited: Watch | undefined;

/** `Promise.all` gives the same one to all its promises, and reading a function's source is slow. */
let lastEngineHandler: unknown;

/** Notices who waits for it, or for a promise derived from it. */
export class WatchedPromise<Value> extends NativePromise<Value> {
  #watch: Watch | undefined;

  static create<Value>(watch: Watch, executor: Executor<Value>): Promise<Value> {
    const promise = new WatchedPromise<Value>(executor);
    promise.#watch = watch;
    return promise;
  }

  static {
    // `await` reads this to learn whether it can use the promise as it is, and so do `Promise.all` and its kin.
    void Object.defineProperty(this.prototype, 'constructor', {
      configurable: true,
      get(this: object) {
        if (!(#watch in this)) return NativePromise;
        // So does `then`, so no handler is attached without this.
        this.#watch?.handlerComing?.();
        if (!isSubscribing) notice((lastAwaited = this.#watch), platform.currentOwner(), true);
        return NativePromise;
      },
    });
  }

  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    // Both handlers are what a compiled `await` attaches.
    if (typeof onFulfilled !== 'function' || typeof onRejected !== 'function') {
      noticeNoWait(this.#watch, typeof onFulfilled === 'function');
      return WatchedPromise.#derive(this, onFulfilled, onRejected);
    }
    notice(this.#watch, platform.currentOwner(), true);
    // The engine, as in `Promise.all`, drops what this returns.
    return isEngineHandler(onRejected)
      ? this[SUBSCRIBE](onFulfilled, onRejected)
      : WatchedPromise.#derive(this, onFulfilled, onRejected);
  }

  /** The inherited one would read `constructor` and attach both handlers. */
  override finally(onFinally?: (() => unknown) | null): Promise<Value> {
    if (typeof onFinally !== 'function') return WatchedPromise.#derive(this, undefined);
    const cleanUp = (passOn: () => Value): Promise<Value> => {
      const result = onFinally();
      return result instanceof WatchedPromise
        ? WatchedPromise.#derive(result, passOn)
        : NativePromise.resolve(result).then(passOn);
    };
    noticeNoWait(this.#watch, true);
    return WatchedPromise.#derive(
      this,
      (value: Value) => cleanUp(() => value),
      (error: unknown) =>
        cleanUp(() => {
          throw error;
        }),
    );
  }

  [SUBSCRIBE]<Result>(onFulfilled: Handler, onRejected: Handler): Promise<Result> {
    lastAwaited = undefined;
    isSubscribing = true;
    const derived = super.then(onFulfilled as () => Result, onRejected as () => Result);
    isSubscribing = false;
    return derived;
  }

  // Static, since a private method would take a field in each promise.
  static #derive<Result>(source: WatchedPromise<unknown>, onFulfilled: Handler, onRejected?: Handler): Promise<Result> {
    const watch = new DerivedWatch(source.#watch);
    const derived = new WatchedPromise<Result>((resolve, reject) => {
      const settleWith = (handler: Handler, passOn: (input: never) => void) => (input: never) => {
        try {
          const result = typeof handler === 'function' ? handler(input) : passOn(input);
          if (result instanceof WatchedPromise && result !== derived) {
            // The engine would adopt it with both handlers, and so make a wait of `a.then(() => submit(b))`.
            void result[SUBSCRIBE](settleWith(undefined, resolve), settleWith(undefined, reject));
            return watch.follow(result.#watch);
          }
          if (typeof handler === 'function') resolve(result as Result);
        } catch (error) {
          reject(error);
        }
        watch.close();
      };
      void source[SUBSCRIBE](settleWith(onFulfilled, resolve), settleWith(onRejected, reject));
    });
    derived.#watch = watch;
    return derived;
  }
}

function noticeNoWait(watch: Watch | undefined, isLoneHandler: boolean): void {
  const owner = platform.currentOwner();
  // What looked like an `await` may have been the first half of `Promise.resolve(promise).finally(…)`.
  if (lastAwaited === watch) doubt(watch, owner);
  if (isLoneHandler) notice(watch, owner, false);
}

function isEngineHandler(handler: (input: never) => unknown): boolean {
  if (handler === lastEngineHandler) return true;
  if (handler.name !== '' || !Function.prototype.toString.call(handler).endsWith('{ [native code] }')) return false;
  // It would keep the result of its `Promise.all` alive.
  if (lastEngineHandler === undefined) afterTurn(() => (lastEngineHandler = undefined));
  lastEngineHandler = handler;
  return true;
}
