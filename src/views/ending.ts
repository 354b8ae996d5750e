import { Status } from '../progress/status.js';
import type { ProgressResult } from './snapshot.js';

/** A result before a model has numbered it. */
export type Ending = Omit<ProgressResult, 'id' | 'sequence'>;

const SEVERITIES = { 0: 'ok', 1: 'info', 2: 'warning', 4: 'error', 8: 'cancel' } as const;

export function toEnding(name: string, status: Status, user: boolean): Ending {
  const isPlain = status === Status.OK_STATUS || status === Status.CANCEL_STATUS;
  return { name, severity: SEVERITIES[status.severity], message: isPlain ? '' : status.message, user };
}
