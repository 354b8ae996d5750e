import { platform } from '#platform';
import { afterTurn } from '../../host/event-loop.js';
import { NativePromise, SUBSCRIBE, whenSettled } from '../../host/native-promise.js';
import { JobRecord, type Answer } from '../core/job-record.js';
import { JobWatch } from './job-watch.js';
import { DerivedWatch, doubt, notice, noticeRejectionHandler, submittedJobOf, type Watch } from './watch.js';

type Executor<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => void;
type Handler = ((input: never) => unknown) | null | undefined;

/** Set while the engine reads `constructor` on our own behalf. */
let isSubscribing = false;
/** The watch of the promise whose `constructor` was read last, until it gets a handler. */
let lastAwaited: Watch | undefined;

/** `Promise.all` gives the same one to all its promises, and reading a function's source is slow. */
let lastEngineHandler: unknown;

let latestResolve: Answer['give'] | undefined;

/** One executor for the promises of all jobs, which saves a closure for each. */
function keepResolve(resolve: Answer['give']): void {
  latestResolve = resolve;
}

/** Notices who waits for it, or for a promise derived from it. */
export class WatchedPromise<Value> extends NativePromise<Value> implements Answer {
  /** The record of a job that was submitted outside any job, until its watch is needed. Most never are. */
  #watch: Watch | JobRecord | undefined;
  #resolve: Answer['give'] | undefined;

  static create<Value>(watch: Watch, executor: Executor<Value>): Promise<Value> {
    const promise = new WatchedPromise<Value>(executor);
    promise.#watch = watch;
    return promise;
  }

  /** It is the record's answer as well, since one more object for each waiting job slows a burst by 6%. */
  static answering(record: JobRecord, watch: JobWatch | undefined): Promise<unknown> {
    const promise = new WatchedPromise<unknown>(keepResolve);
    promise.#watch = watch ?? record;
    promise.#resolve = latestResolve;
    latestResolve = undefined;
    return (record.answer = promise);
  }

  static submittedJobOf(promise: WatchedPromise<unknown>): JobRecord | undefined {
    const watch = promise.#watch;
    return watch instanceof JobRecord ? watch : submittedJobOf(watch);
  }

  static {
    // `await` reads this to learn whether it can use the promise as it is, and so do `Promise.all` and its kin.
    void Object.defineProperty(this.prototype, 'constructor', {
      configurable: true,
      get(this: object) {
        if (!(#watch in this)) return NativePromise;
        const owner = isSubscribing ? undefined : platform.currentOwner();
        const watch = WatchedPromise.#watchFor(this, owner);
        // So does `then`, so no handler is attached without this.
        watch?.handlerComing?.();
        if (isSubscribing) return NativePromise;
        lastAwaited = watch;
        noticeAwait(watch, owner);
        return NativePromise;
      },
    });
  }

  give(answer: unknown): void {
    const resolve = this.#resolve;
    if (this.#watch instanceof JobWatch) this.#watch.close();
    this.#watch = this.#resolve = undefined;
    resolve?.(answer);
  }

  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    // Both handlers are what a compiled `await` attaches.
    if (typeof onFulfilled !== 'function' || typeof onRejected !== 'function') {
      noticeNoWait(WatchedPromise.#watchOf(this), typeof onFulfilled === 'function');
      if (typeof onRejected === 'function') noticeRejectionHandler(WatchedPromise.#watchOf(this));
      return WatchedPromise.#derive(this, onFulfilled, onRejected);
    }
    const owner = platform.currentOwner();
    noticeAwait(WatchedPromise.#watchFor(this, owner), owner);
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
    noticeNoWait(WatchedPromise.#watchOf(this), true);
    return WatchedPromise.#derive(
      this,
      (value: Value) => cleanUp(() => value),
      (error: unknown) =>
        cleanUp(() => {
          throw error;
        }),
      true,
    );
  }

  [SUBSCRIBE]<Result>(onFulfilled: Handler, onRejected: Handler): Promise<Result> {
    lastAwaited = undefined;
    isSubscribing = true;
    const derived = super.then(onFulfilled as () => Result, onRejected as () => Result);
    isSubscribing = false;
    return derived;
  }

  // These are static, since a private method would take a field in each promise.
  static #watchOf(promise: WatchedPromise<unknown>): Watch | undefined {
    const watch = promise.#watch;
    return watch instanceof JobRecord ? (promise.#watch = new JobWatch(watch)) : watch;
  }

  /** A watch that has yet to be made would learn nothing from code outside any job. */
  static #watchFor(promise: WatchedPromise<unknown>, owner: object | undefined): Watch | undefined {
    return owner === undefined && promise.#watch instanceof JobRecord ? undefined : WatchedPromise.#watchOf(promise);
  }

  static #derive<Result>(
    source: WatchedPromise<unknown>,
    onFulfilled: Handler,
    onRejected?: Handler,
    passesRejection = typeof onRejected !== 'function',
  ): Promise<Result> {
    const watch = new DerivedWatch(WatchedPromise.#watchOf(source));
    if (passesRejection) watch.passRejectionOf(watch.source);
    const derived = new WatchedPromise<Result>((resolve, reject) => {
      const fail = (error: unknown): void => {
        if (watch.rejecting(error)) silence(derived);
        reject(error);
      };
      const settleWith = (handler: Handler, hasFailed: boolean) => (input: never) => {
        if (!hasFailed) watch.forgetRejectionSources();
        try {
          const result = typeof handler === 'function' ? handler(input) : (hasFailed ? fail : resolve)(input);
          if (result instanceof WatchedPromise && result !== derived) {
            // The engine would adopt it with both handlers, and so make a wait of `a.then(() => submit(b))`.
            void result[SUBSCRIBE](settleWith(undefined, false), settleWith(undefined, true));
            watch.passRejectionOf(WatchedPromise.#watchOf(result));
            return watch.follow(WatchedPromise.#watchOf(result));
          }
          // In `finally`, the result is a promise that rejects once the clean-up is over.
          if (typeof handler === 'function' && hasFailed && passesRejection)
            whenSettled(result as Promise<never>, ignore, fail);
          else if (typeof handler === 'function') resolve(result as Result);
        } catch (error) {
          fail(error);
        }
        watch.close();
      };
      void source[SUBSCRIBE](settleWith(onFulfilled, false), settleWith(onRejected, true));
    });
    derived.#watch = watch;
    return derived;
  }
}

/** Keeps the host from reporting the promise's rejection as unhandled. The promise's watch does not count this handler. */
export function silence(promise: Promise<unknown>): void {
  whenSettled(promise, ignore, ignore);
}

function ignore(): void {}

function noticeAwait(watch: Watch | undefined, owner: object | undefined): void {
  if (watch === undefined) return;
  noticeRejectionHandler(watch);
  notice(watch, owner, true);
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
