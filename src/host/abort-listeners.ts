type Callback = () => void;

// Most signals have one subscriber, and a set for each would add a third to the time of a job that has its own signal.
const subscribersBySignal = new WeakMap<AbortSignal, Callback | Set<Callback>>();

// One abort can cause the next. Handling them in turn keeps a long chain off the stack.
const aborted: AbortSignal[] = [];

function handleAbort({ target }: Event): void {
  if (aborted.push(target as AbortSignal) > 1) return;
  try {
    for (const signal of aborted) {
      const subscribers = subscribersBySignal.get(signal);
      if (typeof subscribers === 'function') subscribers();
      else subscribers?.forEach((callback) => callback());
    }
  } finally {
    aborted.length = 0;
  }
}

/**
 * Calls `callback`, which must not throw, when a signal that has not aborted yet does so. Returns a function that
 * unsubscribes. A signal gets one listener for all of its subscribers, and loses it with the last of them.
 */
export function onAbort(signal: AbortSignal, callback: Callback): () => void {
  const others = subscribersBySignal.get(signal);
  if (others === undefined) signal.addEventListener('abort', handleAbort);
  if (typeof others === 'object') others.add(callback);
  else subscribersBySignal.set(signal, others ? new Set([others, callback]) : callback);
  return () => unsubscribe(signal, callback);
}

function unsubscribe(signal: AbortSignal, callback: Callback): void {
  const subscribers = subscribersBySignal.get(signal);
  const wasLast =
    typeof subscribers === 'object' ? subscribers.delete(callback) && subscribers.size === 0 : subscribers === callback;
  if (!wasLast) return;
  subscribersBySignal.delete(signal);
  signal.removeEventListener('abort', handleAbort);
}

/** Like `onAbort`, for whichever of `signals` aborts. */
export function onAnyAbort(signals: readonly AbortSignal[], callback: (signal: AbortSignal) => void): () => void {
  const subscriptions = signals.map((signal) => onAbort(signal, () => callback(signal)));
  return () => subscriptions.forEach((end) => end());
}
