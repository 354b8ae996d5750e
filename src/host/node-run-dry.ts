import type { RunDryWatcher } from './platform.js';

// One listener serves all, since Node warns of a leak at eleven.
const watchers = new Set<RunDryWatcher>();

export function watchRunDry(watcher: RunDryWatcher): () => void {
  // First, so that it still counts the other listeners that were added with `once`.
  if (watchers.size === 0) process.prependListener('beforeExit', ranDry);
  watchers.add(watcher);
  return () => {
    if (!watchers.delete(watcher) || watchers.size > 0) return;
    process.off('beforeExit', ranDry);
    process.off('exit', reportHangs);
  };
}

function ranDry(): void {
  for (const watcher of watchers) watcher.ranDry();
  process.off('exit', reportHangs);
  // Another listener may yet let the jobs finish, and only the exit tells that none has.
  if (process.listenerCount('beforeExit') > 1) process.prependListener('exit', reportHangs);
  else reportHangs();
}

function reportHangs(): void {
  for (const watcher of [...watchers]) if (watcher.reportHang()) process.exitCode ??= 1;
}
