import type { ProgressRow, ProgressSnapshot, ProgressSource } from '../snapshot.js';
import { outcomeOf, type JobDialogOutcome } from './dialog-outcome.js';

/** Longer than a model's frame. If none comes, the snapshot at hand is up to date. */
const FRAME_WAIT_MS = 80;
/** Long enough for a job that was just scheduled, even across a port, to get its row. */
const PATIENCE_MS = 1000;

/**
 * Finds the row with `id`, or else the first user job's, though it may be yet to come.
 * Calls `settle` once, and later, with the row or with why there is none. Returns a function that gives up.
 */
export function searchRow(
  source: ProgressSource,
  id: string | undefined,
  settle: (found: ProgressRow | JobDialogOutcome) => void,
): () => void {
  const isWanted = (item: { id: string; user: boolean }): boolean => (id === undefined ? item.user : item.id === id);
  const lastKnown = source.getSnapshot().results[0]?.sequence ?? 0;
  const isTaken = ({ takenRows }: ProgressSnapshot): boolean => id !== undefined && takenRows?.includes(id) === true;
  const wasTaken = isTaken(source.getSnapshot());

  const look = (isLastLook: boolean): void => {
    const snapshot = source.getSnapshot();
    const rows = snapshot.jobs.filter(isWanted);
    // A job that is on its way out gives way to one that has yet to get its row.
    const row = rows.find(({ canceling }) => !canceling) ?? (isLastLook || id !== undefined ? rows[0] : undefined);
    if (row) return end(row);
    if (isTaken(snapshot) && (!wasTaken || isLastLook)) return end('done');
    const result = snapshot.results.find(isWanted);
    const isFresh = result !== undefined && result.sequence > lastKnown;
    const { running, waiting, sleeping } = snapshot.totals;
    // Without an id the result may be an earlier job's, so a job that has no row yet gets its chance.
    if (isFresh && (id !== undefined || isLastLook || running + waiting <= listed(snapshot))) end(outcomeOf(result));
    else if (!isLastLook) return;
    else if (result && id !== undefined) end(outcomeOf(result));
    else end(running + waiting + sleeping > listed(snapshot) ? 'background' : 'done');
  };
  const end = (found: ProgressRow | JobDialogOutcome): void => {
    stop();
    settle(found);
  };
  const stop = (): void => {
    unsubscribe();
    timers.forEach(clearTimeout);
  };

  const unsubscribe = source.subscribe(() => look(false));
  // The snapshot at hand may still list a user job that has just ended, and not the one that followed it.
  const firstLook = id === undefined ? FRAME_WAIT_MS : 0;
  const timers = [setTimeout(look, firstLook, false), setTimeout(look, PATIENCE_MS, true)];
  return () => end('background');
}

function listed({ jobs }: ProgressSnapshot): number {
  return jobs.reduce((count, { jobCount }) => count + jobCount, 0);
}
