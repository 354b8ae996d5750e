// Not the global, which fake timers replace.
import { setImmediate } from 'node:timers';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGQUIT', 'SIGTSTP'] as const;

/**
 * Calls `tidyUp` once if a signal arrives that may end or stop the process, and then lets the signal do what it
 * would have done. Returns a function that stops listening shortly after.
 */
export function beforeSignal(tidyUp: () => void): () => void {
  const stopListening = (): void => SIGNALS.forEach((signal) => process.off(signal, receive));
  const receive = (signal: NodeJS.Signals): void => {
    // First, because other libraries too count the listeners to learn whether the application handles the signal.
    stopListening();
    tidyUp();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.prependListener(signal, receive);
  // A signal that came during synchronous work is lost if its listener goes before the event loop has polled for it.
  // One poll always lies between two turns.
  return () => void setImmediate(() => setImmediate(stopListening));
}
