const subscribersBySignal = new WeakMap<AbortSignal, Subscribers>();

// One abort can cause the next. Handling them in turn keeps a long chain off the stack.
const aborted: Subscribers[] = [];

class Subscribers extends Set<() => void> {
  handleEvent(): void {
    if (aborted.push(this) > 1) return;
    try {
      for (const subscribers of aborted) {
        for (const callback of subscribers) callback();
      }
    } finally {
      aborted.length = 0;
    }
  }
}

/**
 * Calls `callback`, which must not throw, when a signal that has not aborted yet does so. Returns a function that
 * unsubscribes. A signal gets one listener for all of its subscribers, and loses it with the last of them.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const subscribers = subscribersBySignal.get(signal) ?? new Subscribers();
  if (subscribers.size === 0) {
    subscribersBySignal.set(signal, subscribers);
    signal.addEventListener('abort', subscribers);
  }
  subscribers.add(callback);
  return () => {
    if (!subscribers.delete(callback) || subscribers.size > 0) return;
    subscribersBySignal.delete(signal);
    signal.removeEventListener('abort', subscribers);
  };
}

/** Like `onAbort`, for whichever of `signals` aborts. */
export function onAnyAbort(signals: readonly AbortSignal[], callback: (signal: AbortSignal) => void): () => void {
  const subscriptions = signals.map((signal) => onAbort(signal, () => callback(signal)));
  return () => subscriptions.forEach((unsubscribe) => unsubscribe());
}
