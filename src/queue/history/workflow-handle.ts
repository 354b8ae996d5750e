// What a handle does with a workflow's history. Any process can do this, without the workflow's code.
import { checkObject, invalidState, quote } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { Backend } from '../backend.js';
import { newJobId } from '../job-id.js';
import { checkStorable } from '../json-data.js';
import { removedError } from '../queue-errors.js';
import { checkName } from '../queue-options.js';
import type { SendOptions } from '../stored-job.js';
import { toEntryJson } from './entries.js';
import { History } from './history.js';

const SEND_OPTIONS = /* @__PURE__ */ new KnownOptions<SendOptions>('send', { id: true }, [
  { 'idempotencyKey key messageId': 'Use "id"' },
]);

/** A plain job has an empty history. */
export async function readHistory(backend: Backend, id: string): Promise<History> {
  const history = new History();
  let length: number | undefined;
  do {
    const page = await backend.readHistory(id, history.length);
    for (const json of page.entries) history.add(json);
    // Reads only up to the length that the history had at first, since a busy workflow keeps adding entries.
    length = Math.min(length ?? Infinity, page.length);
  } while (history.length < length);
  return history;
}

export async function sendMessage(
  backend: Backend,
  id: string,
  name: string,
  value: unknown,
  options: SendOptions,
): Promise<void> {
  checkName('name', name);
  checkObject('options', options);
  SEND_OPTIONS.check(options, backend.settings.scheduler.warnings);
  checkStorable(`The message ${quote(name)}`, value);
  // Every message has an id, so that a call which is sent to storage twice gives one message.
  const messageId = options.id === undefined ? newJobId() : checkName('id', options.id);
  const json = toEntryJson({ type: 'message', name, value });
  const appended = await backend.appendToHistory(id, { json, name: `message ${messageId}` });
  if (appended === 'stored' || appended === 'repeated') return;
  if (appended === 'gone') throw removedError(id, backend.noun);
  const reasons = { notWorkflow: 'is no workflow', succeeded: 'has succeeded', canceled: 'was cancelled' };
  throw invalidState(`Job ${quote(id)} ${reasons[appended]}, so nothing would receive the message ${quote(name)}`);
}

/** Ends a workflow's sleeps, and its steps' waits between attempts. False if it has none. */
export async function endSleeps(backend: Backend, id: string): Promise<boolean> {
  const { sleepers, end } = await readHistory(backend, id);
  if (sleepers.size === 0 || end) return false;
  const entry = { json: toEntryJson({ type: 'wakeUp' }), name: `wakeUp ${newJobId()}` };
  return (await backend.appendToHistory(id, entry)) === 'stored';
}
