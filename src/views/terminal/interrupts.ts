const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGQUIT', 'SIGTSTP'] as const;

/**
 * Calls `tidyUp` once if a signal arrives that may end or stop the process, and then lets the signal do what it
 * would have done. Returns a function that stops listening.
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
  return stopListening;
}
