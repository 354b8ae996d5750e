import type { StoredState } from '../../queue/listing.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';

/** A store that falls further behind than this looks at all the jobs that it follows. */
const MOST_KEPT = 20_000;
const TRIM_EVERY = 1000;

export interface ChangedJob {
  readonly id: string;
  /** For a job that has been removed or retried: what the handles that were following the job must hear. */
  readonly ending: StoredState | 'gone' | null;
  readonly outcome: string | null;
}

/** The ids of the jobs that have changed lately, for the other stores on the file. Triggers add most of them. */
export class ChangeList {
  readonly #add: Statement;
  readonly #after: Statement<ChangedJob & { sequence: number }>;
  readonly #last: Statement<{ sequence: number | null }>;
  readonly #trim: Statement;
  /** The last entry that this store has read, or has made itself. */
  #seen: number;
  #trimmedAt = 0;

  constructor(database: Database) {
    this.#add = database.prepare(`INSERT INTO changes (job) SELECT ? FROM settings WHERE name = 'shared'`);
    this.#after = database.prepare(
      'SELECT sequence, job AS id, ending, outcome FROM changes WHERE sequence > ? ORDER BY sequence',
    );
    this.#last = database.prepare('SELECT max(sequence) AS sequence FROM changes');
    this.#trim = database.prepare('DELETE FROM changes WHERE sequence <= ?');
    this.#seen = this.#lastSequence();
  }

  /** For a change that leaves the job's state as it is. */
  add(id: string): void {
    this.#add.run(toStoredText(id));
  }

  /** The jobs that others have changed since the last call. Nothing if some of the entries are gone. */
  readNew(): ChangedJob[] | undefined {
    const entries = this.#after.all(this.#seen);
    const hasGap = entries.length > 0 && entries[0]!.sequence > this.#seen + 1;
    this.#seen = entries.at(-1)?.sequence ?? this.#seen;
    return hasGap ? undefined : entries.map((entry) => ({ ...entry, id: fromStoredText(entry.id) }));
  }

  /** For a store that follows no job. */
  skipNew(): void {
    this.#seen = this.#lastSequence();
  }

  /** For the end of a transaction. Returns a function that passes over its entries, to be called if it commits. */
  closeTransaction(): () => void {
    const last = this.#lastSequence();
    if (last - this.#trimmedAt >= TRIM_EVERY) this.#trim.run((this.#trimmedAt = last) - MOST_KEPT);
    return () => void (this.#seen = last);
  }

  #lastSequence(): number {
    return this.#last.get()!.sequence ?? 0;
  }
}
