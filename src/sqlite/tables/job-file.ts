import type { ProgressState } from '../../progress/task-progress.js';
import type { JobFile } from '../../queue/backend.js';
import { toSummary } from './job-pages.js';
import { hasEnded, type FullRow } from './job-row.js';
import type { Store } from './store.js';

/** All that is stored of a job. `latestProgress` is what the server knows, and may not have written yet. */
export function readJobFile(id: string, store: Store, latestProgress: ProgressState | undefined): JobFile | undefined {
  // The row comes first. Another process may commit meanwhile, and a result must never be seen without its log.
  const row = store.jobs.findWhole(id);
  if (row === undefined) return undefined;
  return {
    ...toSummary(row),
    attempt: latestAttemptOf(row),
    progress: row.started_at === null ? undefined : (latestProgress ?? store.progress.get(id)),
    logs: store.history.linesOf(id),
    failures: store.history.failuresOf(id),
  };
}

function latestAttemptOf({ state, failures, started_at, ready_at, outcome, begun }: FullRow): number {
  if (state === 'running' || (begun && started_at !== null)) return failures + 1;
  if (!hasEnded(state) || started_at === null) return failures;
  // A job that was cancelled between attempts has no outcome, and has not started since it was put off.
  return outcome !== null || failures === 0 || started_at > ready_at ? failures + 1 : failures;
}
