import type { Obstacle } from '../../queue/backend.js';
import type { SleepNote } from '../../queue/history/history-storage.js';
import type { Hindrance } from '../../queue/obstacles.js';
import { describeGate } from './gates.js';
import { fromStoredId } from './key-names.js';
import type { RawHindrance } from './scripts.js';
import { fromStoredLimitKey } from './stored-limit.js';

/** Reads the answer of explain.lua. */
export async function readHindrance(
  raw: RawHindrance,
  nameOf: (id: string) => Promise<string | undefined>,
): Promise<Hindrance> {
  switch (raw[0]) {
    case 'sleeping':
      return { kind: raw[0], delay: raw[1] };
    case 'workflowAsleep':
      return { kind: raw[0], note: JSON.parse(raw[1]) as SleepNote, delay: raw[2] };
    case 'rule': {
      const id = fromStoredId(raw[1]);
      return { kind: raw[0], id, name: (await nameOf(id)) ?? id, rule: describeGate(raw[2]) };
    }
    case 'inWorker':
      return { kind: raw[0], obstacle: JSON.parse(raw[1]) as Obstacle };
    case 'concurrency':
    case 'rateLimit':
      return { kind: raw[0], limit: raw[1] };
    case 'keyConcurrency':
      return { kind: raw[0], key: fromStoredLimitKey(raw[1]), concurrency: raw[2] };
    case 'keyRateLimit':
      return { kind: raw[0], key: fromStoredLimitKey(raw[1]), rateLimit: { count: raw[2], per: raw[3] } };
    case 'unknownOperation':
      return { kind: raw[0], operation: raw[1] };
    case 'waiting':
      return { kind: 'noWorker' };
    default:
      return { kind: raw[0] };
  }
}
