// The words that the terminal and the web elements share.
import type { ProgressRow, ProgressTotals } from './snapshot.js';

export function formatCount(count: number): string {
  return count.toLocaleString('en');
}

/** What the job is doing or waiting for. May be empty. */
export function describeActivity({ canceling, state, waitingFor, subTask, retryIn }: ProgressRow): string {
  if (canceling) return 'Cancelling…';
  if (state === 'sleeping') return retryIn ? `Next attempt in ${formatRoughly(retryIn)}` : 'Sleeping';
  if (state === 'running' && subTask) return subTask;
  if (waitingFor !== undefined) return `Waiting for ${waitingFor}`;
  return state === 'waiting' ? 'Waiting' : '';
}

/** Rounded down, so that 100% means finished. Empty while the total is unknown. */
export function describePercent({ fraction }: ProgressRow): string {
  return fraction === undefined ? '' : `${Math.floor(fraction * 100 + 1e-9)}%`;
}

/** Empty while there is no estimate. */
export function describeTimeLeft({ timeLeft }: ProgressRow): string {
  return timeLeft ? `${formatRoughly(timeLeft)} left` : '';
}

/** How the last attempt, or else the last run, failed. May be empty. */
export function describeLastFailure({ attemptError, lastError }: ProgressRow): string {
  if (attemptError !== undefined) return `Last attempt failed${attemptError && `: ${attemptError}`}`;
  return lastError === undefined ? '' : `Last run failed: ${lastError}`;
}

function formatRoughly(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  if (seconds < 90) return `${seconds} s`;
  return seconds < 90 * 60 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Such as "2 running, 1,000 waiting". Empty if there are neither. */
export function describeTotals(totals: ProgressTotals): string {
  const states = (['running', 'waiting'] as const).filter((state) => totals[state] > 0);
  return states.map((state) => `${formatCount(totals[state])} ${state}`).join(', ');
}
