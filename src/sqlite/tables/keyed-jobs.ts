// What `share` and `replace` do to the file.
import type { JobDescription } from '../../queue/job-description.js';
import { afterMeeting, type JobKey, type KeyHolder } from '../../queue/job-keys.js';
import { fromStoredText } from '../file/format.js';
import { readDescription, UNREADABLE } from './job-row.js';
import { toNewRow, type KeyedRow } from './job-table.js';
import type { Store } from './store.js';

/** A call of `enqueue` with a key. */
export interface KeyedCall {
  /** For the job, if it is a new one. */
  readonly id: string;
  readonly key: JobKey;
  readonly description: JobDescription;
  readonly dueAt: number | undefined;
}

/** Does what the call asks, inside a transaction. Gives the job that will answer it, and whether its row has changed. */
export function meetKeyHolder(store: Store, call: KeyedCall): { readonly id: string; readonly hasChanged: boolean } {
  const { jobs, changes, workflows } = store;
  const { key, description, dueAt } = call;
  const row = jobs.holderOf(key.key);
  const meeting = afterMeeting(key, row && toKeyHolder(row, store));
  if (row === undefined || meeting === 'add') {
    jobs.add(toNewRow(call.id, description), dueAt);
    jobs.giveKey(call.id, key.key);
    return { id: call.id, hasChanged: true };
  }
  const id = fromStoredText(row.id);
  store.limits.set(description.limit);
  if (meeting === 'share') {
    if (row.state === 'running' || row.priority <= description.priority) return { id, hasChanged: false };
    const stored = readDescription(jobs.descriptionAt(row.place));
    if (stored === UNREADABLE) return { id, hasChanged: false };
    jobs.raisePriority(row, { ...stored, priority: description.priority });
  } else if (row.begun) {
    jobs.replaceAfterRun(row.place, { description, dueAt });
    workflows.cancelUpTo(id, 1);
  } else if (row.state === 'running') jobs.replaceAfterRun(row.place, { description, dueAt });
  else jobs.replace(row.place, { description, dueAt });
  changes.add(id);
  return { id, hasChanged: true };
}

/** A cancel that came as an attempt failed is still to end the job, so nobody may share that job either. */
function toKeyHolder({ id, place, state, stopping, begun }: KeyedRow, { workflows }: Store): KeyHolder {
  // A workflow that has begun may have work to undo, also while it sleeps.
  if (begun) return { state: 'running', isCanceling: workflows.isCanceling(fromStoredText(id), place) };
  return stopping === 'cancel' ? { state: 'running', isCanceling: true } : { state, isCanceling: false };
}
