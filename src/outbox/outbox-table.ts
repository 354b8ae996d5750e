// What a relay needs of the table that it empties.
import { codedError } from '../operations/coded-error.js';
import type { OutboxRow } from './outbox-row.js';

export const MOST_ROWS = 1000;
/** A batch takes no further row once it has this many characters. */
export const MOST_CHARACTERS = 4_000_000;

/** What has become of the rows of a batch. Any others stay as they are. */
export interface Relayed {
  readonly stored: readonly string[];
  readonly refused: readonly { readonly position: string; readonly error: string }[];
}

export interface OutboxTable {
  /** How often it is read if nothing says that it has new rows. */
  readonly pollInterval: number;
  /** Makes the table if it is missing, and throws if one of that name is not an outbox. */
  prepare(): Promise<void>;
  /** Calls `onRows` when rows may have been committed. Returns what ends that. */
  watch(onRows: () => void): () => Promise<void>;
  /**
   * Gives the oldest committed rows that have not been refused to `relay`, which never rejects, and writes its answer
   * down. It is `busy` if it cannot look just now.
   */
  relayBatch(relay: (rows: readonly OutboxRow[]) => Promise<Relayed>): Promise<'relayed' | 'empty' | 'busy'>;
  count(): Promise<{ all: number; refused: number }>;
}

export function notAnOutbox(table: string, detail: string): Error {
  const message = `The table ${table} exists, but is not an outbox (${detail}). Give the outbox another "table"`;
  return codedError('ERR_NOT_AN_OUTBOX', message);
}
