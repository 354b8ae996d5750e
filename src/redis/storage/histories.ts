// Reads and appends to a workflow's history from outside the workflow's own run.
import type { Appended, HistoryPage, NewEntry } from '../../queue/history/history-storage.js';
import { newJobId } from '../../queue/job-id.js';
import type { Scripts } from './scripts.js';

/** A name is sent as JSON. Otherwise Redis would confuse two names that differ only in half of a surrogate pair. */
export function toStoredEntry(entry: NewEntry): NewEntry {
  return entry.name === undefined ? entry : { json: entry.json, name: JSON.stringify(entry.name) };
}

export async function readHistoryPage(scripts: Scripts, id: string, from: number): Promise<HistoryPage> {
  const [length, entries] = await scripts.readHistory.run({ id, from });
  return { length, entries };
}

/** Each entry gets a name, so that a call which is sent again counts once. */
export function appendEntry(scripts: Scripts, id: string, { json, name = newJobId() }: NewEntry): Promise<Appended> {
  return scripts.append.run({ id, ...toStoredEntry({ json, name }) });
}
