// The options `share` and `replace` of `enqueue`.
import { outOfRange, wrongType } from '../host/arguments.js';
import type { StoredState } from './listing.js';
import { checkName, type EnqueueOptions } from './queue-options.js';

const LONGEST_KEY = 1000;

export interface JobKey {
  readonly key: string;
  readonly use: 'share' | 'replace';
}

/** The job that has a key. */
export interface KeyHolder {
  readonly state: StoredState;
  /** The job is running, has been asked to cancel, and has no replacement. */
  readonly isCanceling: boolean;
}

/**
 * What an `enqueue` with a key does:
 *
 * - `add`: a new job takes the key.
 * - `share`: the caller gets the job as it is. A more urgent caller raises the job's priority, unless the job runs.
 * - `replaceNow`: the job keeps its id, takes all else from the call, and starts afresh at the back of the line.
 * - `replaceAfterRun`: the run is asked to cancel. Nobody hears how that run ends, and `replaceNow` follows.
 */
export type Meeting = 'add' | 'share' | 'replaceNow' | 'replaceAfterRun';

/** A replacement keeps the id, so that the handles of all callers, in all processes, follow it with no step of their own. */
export function afterMeeting({ use }: JobKey, holder: KeyHolder | undefined): Meeting {
  if (holder?.state === 'running') return use === 'replace' || holder.isCanceling ? 'replaceAfterRun' : 'share';
  if (holder?.state === 'waiting' || holder?.state === 'sleeping') return use === 'replace' ? 'replaceNow' : 'share';
  return 'add';
}

export function toJobKey(options: EnqueueOptions): JobKey | undefined {
  const { share, replace, id } = options;
  if (share === undefined && replace === undefined) return undefined;
  if (share !== undefined && replace !== undefined) throw wrongType('replace', 'left out with "share"', replace);
  const use = share === undefined ? 'replace' : 'share';
  if (id !== undefined) throw wrongType('id', `left out with "${use}", as the job may be an earlier caller's`, id);
  const key = checkName(use, options[use]);
  if (key.length > LONGEST_KEY) throw outOfRange(`the length of ${use}`, `${LONGEST_KEY} at most`, key.length);
  return { key, use };
}
