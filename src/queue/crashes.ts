import { quote } from '../host/arguments.js';
import { codedError } from '../operations/coded-error.js';

/** A job that only waits gets this many times `maxCrashes`. It rarely causes a crash, but its timers can. */
const PATIENCE_WITH_WAITING = 10;

/** What a back end knows of the runs of one job that were lost, because their process died or froze. */
export interface Losses {
  /** How the latest run was lost: with no other job at work, beside others, or while it only awaited another job. */
  readonly last: 'alone' | 'inCompany' | 'waiting';
  /** How many runs were lost at work, since the job last got through a run. */
  readonly atWork: number;
  /** How many of the runs that were lost at work cannot be blamed on another job. */
  readonly blamed: number;
  readonly whileWaiting: number;
}

export type CrashVerdict =
  | { readonly kind: 'run' }
  | { readonly kind: 'runAlone'; readonly losses: number }
  | { readonly kind: 'giveUp'; readonly error: Error };

/**
 * Decides whom a crash is blamed on.
 *
 * Say Import and Mail were at work, and Order was awaiting an approval. Order goes on as if nothing had happened.
 * Import and Mail each run alone, so that the next crash can be only one job's doing. That job is given up in the end.
 */
export function judgeLosses(id: string, losses: Losses, maxCrashes: number): CrashVerdict {
  const { last, atWork, blamed, whileWaiting } = losses;
  if (last === 'waiting') {
    if (whileWaiting < PATIENCE_WITH_WAITING * maxCrashes) return { kind: 'run' };
    return giveUp(id, whileWaiting, `while it awaited another job, which is ${PATIENCE_WITH_WAITING} times maxCrashes`);
  }
  if (last === 'alone' && blamed >= maxCrashes) return giveUp(id, blamed, 'while it ran, which is maxCrashes');
  return atWork > 0 ? { kind: 'runAlone', losses: atWork } : { kind: 'run' };
}

/** How long a job may run alone. The time grows with each lost run, so a job that crashes late is caught in the end. */
export function timeAlone(firstTime: number, losses: number): number {
  return firstTime * 4 ** Math.min(losses - 1, 8);
}

function giveUp(id: string, count: number, when: string): CrashVerdict {
  const message = `Job ${quote(id)} is given up, as its process died or froze ${count === 1 ? 'once' : `${count} times`} ${when}`;
  return { kind: 'giveUp', error: codedError('ERR_JOB_CRASHED', message) };
}
