/** Is told when a signal aborts, and must not throw. An object, so that a job with a signal needs no closure. */
export interface AbortSubscriber {
  signalAborted(): void;
}

const watches = new WeakMap<AbortSignal, SignalWatch>();

// One abort can cause the next. Handling them in turn keeps a long chain off the stack.
const aborted: SignalWatch[] = [];

/** The subscribers of one signal. They share one listener, which the signal loses with the last of them. */
export class SignalWatch {
  /** Most signals have one subscriber, and a set for each would slow jobs that bring their own signal. */
  #subscribers: AbortSubscriber | Set<AbortSubscriber> | undefined;
  readonly #listener = this.#notify.bind(this);

  private constructor(readonly signal: AbortSignal) {}

  /** Subscribes to a signal that has not aborted yet. */
  static add(signal: AbortSignal, subscriber: AbortSubscriber): SignalWatch {
    let watch = watches.get(signal);
    if (watch === undefined) watches.set(signal, (watch = new SignalWatch(signal)));
    const others = watch.#subscribers;
    if (others === undefined) signal.addEventListener('abort', watch.#listener);
    if (others instanceof Set) others.add(subscriber);
    else watch.#subscribers = others ? new Set([others, subscriber]) : subscriber;
    return watch;
  }

  remove(subscriber: AbortSubscriber): void {
    const all = this.#subscribers;
    const wasLast = all instanceof Set ? all.delete(subscriber) && all.size === 0 : all === subscriber;
    if (!wasLast) return;
    this.#subscribers = undefined;
    this.signal.removeEventListener('abort', this.#listener);
  }

  #notify(): void {
    if (aborted.push(this) > 1) return;
    try {
      for (const watch of aborted) {
        const all = watch.#subscribers;
        if (all instanceof Set) all.forEach((subscriber) => subscriber.signalAborted());
        else all?.signalAborted();
      }
    } finally {
      aborted.length = 0;
    }
  }
}

/** Calls `callback`, which must not throw, when `signal` aborts. Returns a function that unsubscribes. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const subscriber = { signalAborted: callback };
  const watch = SignalWatch.add(signal, subscriber);
  return () => watch.remove(subscriber);
}

/** Like `onAbort`, for whichever of `signals` aborts. */
export function onAnyAbort(signals: readonly AbortSignal[], callback: (signal: AbortSignal) => void): () => void {
  const subscriptions = signals.map((signal) => onAbort(signal, () => callback(signal)));
  return () => subscriptions.forEach((end) => end());
}
