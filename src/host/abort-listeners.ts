type Callback = () => void;

const watches = new WeakMap<AbortSignal, Watch>();

// One abort can cause the next. Handling them in turn keeps a long chain off the stack.
const aborted: Watch[] = [];

/** Our one listener on a signal. */
class Watch {
  /** Most signals have one subscriber, and a set for each would slow jobs that bring their own signal. */
  subscribers: Callback | Set<Callback> | undefined;

  readonly listener = (): void => {
    if (aborted.push(this) > 1) return;
    try {
      for (const { subscribers } of aborted) {
        if (typeof subscribers === 'function') subscribers();
        else subscribers?.forEach((callback) => callback());
      }
    } finally {
      aborted.length = 0;
    }
  };

  add(callback: Callback): void {
    const others = this.subscribers;
    if (typeof others === 'object') others.add(callback);
    else this.subscribers = others ? new Set([others, callback]) : callback;
  }

  /** Returns true if it was the last subscriber. */
  remove(callback: Callback): boolean {
    const all = this.subscribers;
    const wasLast = typeof all === 'object' ? all.delete(callback) && all.size === 0 : all === callback;
    if (wasLast) this.subscribers = undefined;
    return wasLast;
  }
}

/**
 * Calls `callback`, which must not throw, when a signal that has not aborted yet does so. Returns a function that
 * unsubscribes. A signal gets one listener for all of its subscribers, and loses it with the last of them.
 */
export function onAbort(signal: AbortSignal, callback: Callback): () => void {
  const watch = watches.get(signal) ?? new Watch();
  if (watch.subscribers === undefined) {
    watches.set(signal, watch);
    signal.addEventListener('abort', watch.listener);
  }
  watch.add(callback);
  return () => {
    if (!watch.remove(callback)) return;
    watches.delete(signal);
    signal.removeEventListener('abort', watch.listener);
  };
}

/** Like `onAbort`, for whichever of `signals` aborts. */
export function onAnyAbort(signals: readonly AbortSignal[], callback: (signal: AbortSignal) => void): () => void {
  const subscriptions = signals.map((signal) => onAbort(signal, () => callback(signal)));
  return () => subscriptions.forEach((end) => end());
}
