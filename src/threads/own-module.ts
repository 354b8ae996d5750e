// A module that makes jobs for itself as it loads would start thread within thread until memory ran out.
import { invalidState } from '../host/arguments.js';

/** Registered, since in a bundled application the module has its own copy of this library. */
const LOADING = Symbol.for('umbra-jobs.loading');
const thisThread = globalThis as { [LOADING]?: string | undefined };

export async function importOnThread(url: string, load: () => Promise<unknown>): Promise<object> {
  thisThread[LOADING] = url;
  try {
    return (await load()) as object;
  } finally {
    thisThread[LOADING] = undefined;
  }
}

export function checkNotLoading(url: string): void {
  if (thisThread[LOADING] !== url) return;
  throw invalidState(
    'The module makes jobs for its own pool as it loads, and so would on each thread. ' +
      'Move the operations to a module of their own',
  );
}
