import { Given } from './given.js';

interface Subscriber {
  readonly callback: () => void;
}

// One abort can cause the next. Handling them in turn keeps a long chain off the stack.
const aborted: Subscribers[] = [];

/** The subscribers of one signal. They share one listener, which the signal loses with the last of them. */
class Subscribers {
  /** Most signals have one subscriber, and a set for each would slow jobs that bring their own signal. */
  #all: Subscriber | Set<Subscriber> | undefined;
  readonly #listener = this.#notify.bind(this);

  constructor(private readonly signal: AbortSignal) {}

  add(subscriber: Subscriber): void {
    const others = this.#all;
    if (others === undefined) this.signal.addEventListener('abort', this.#listener);
    if (others instanceof Set) others.add(subscriber);
    else this.#all = others ? new Set([others, subscriber]) : subscriber;
  }

  remove(subscriber: Subscriber): void {
    const all = this.#all;
    const wasLast = all instanceof Set ? all.delete(subscriber) && all.size === 0 : all === subscriber;
    if (!wasLast) return;
    this.#all = undefined;
    this.signal.removeEventListener('abort', this.#listener);
  }

  #notify(): void {
    if (aborted.push(this) > 1) return;
    try {
      for (const subscribers of aborted) {
        const all = subscribers.#all;
        if (all instanceof Set) all.forEach((subscriber) => subscriber.callback());
        else all?.callback();
      }
    } finally {
      aborted.length = 0;
    }
  }
}

/** Keeps a signal's subscribers in a private field on it. A `WeakMap` costs jobs with a signal each a fifth more. */
class HeardSignal extends Given {
  readonly #subscribers = new Subscribers(this as object as AbortSignal);

  static subscribersOf(signal: AbortSignal): Subscribers {
    if (#subscribers in signal) return signal.#subscribers;
    return Object.isExtensible(signal) ? new HeardSignal(signal).#subscribers : new Subscribers(signal);
  }
}

/** Calls `callback`, which must not throw, when `signal` aborts. Returns a function that unsubscribes. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const subscribers = HeardSignal.subscribersOf(signal);
  const subscriber = { callback };
  subscribers.add(subscriber);
  return () => subscribers.remove(subscriber);
}

/** Like `onAbort`, for whichever of `signals` aborts. */
export function onAnyAbort(signals: readonly AbortSignal[], callback: (signal: AbortSignal) => void): () => void {
  const subscriptions = signals.map((signal) => onAbort(signal, () => callback(signal)));
  return () => subscriptions.forEach((end) => end());
}
