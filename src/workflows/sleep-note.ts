import { quote } from '../host/arguments.js';
import type { SleepNote } from '../queue/history/history-storage.js';
import type { StoredCall } from '../queue/history/history.js';
import type { Replay } from './replay.js';

/** How many of the calls are named. */
const MOST_NAMED = 3;

/** What a workflow waits for as it goes to sleep, for `explain`. */
export function describeSleep({ calls, history, ending }: Replay): SleepNote {
  const hasEnded = ending !== undefined || history.end !== undefined;
  const count = hasEnded ? history.unfinishedChildren.size : calls.byId.size;
  const named: StoredCall[] = [];
  for (const { id } of hasEnded ? history.unfinishedChildren.values() : calls.byId.values()) {
    const stored = history.calls.get(id);
    if (stored && named.push(stored) === MOST_NAMED) break;
  }
  const phrases = named.map((call) => (hasEnded ? `${describeCall(call)} to stop` : describeCall(call)));
  if (count > named.length) phrases.push(`${count - named.length} more`);
  const child = named.find(({ kind }) => kind === 'child');
  const request = child && calls.byId.get(child.id)?.request;
  const childName = request?.kind === 'child' ? request.job.description.name : child?.name;
  return {
    what: phrases.join(', and for '),
    isDelay: !hasEnded && calls.timers.size === count && calls.waitsByName.size === 0,
    child: child && { id: child.childId!, name: childName! },
  };
}

function describeCall({ kind, name, dueAt, childId, attempts }: StoredCall): string {
  const time = dueAt === undefined ? '' : new Date(dueAt).toISOString();
  switch (kind) {
    case 'step':
      return `attempt ${attempts + 1} of its step ${quote(name)}, at ${time}`;
    case 'sleep':
      return `the end of its sleep ${quote(name)}, at ${time}`;
    case 'wait':
      return `the message ${quote(name)}${time && `, until ${time}`}`;
    case 'child':
      return `its child ${quote(name)} (id ${quote(childId!)})`;
  }
}
