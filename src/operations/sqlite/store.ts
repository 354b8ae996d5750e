import { outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import type { Backend } from '../durable/backend.js';
import { isStorable } from '../durable/json-data.js';
import { stateAfter, type StoredState } from '../durable/listing.js';
import type { QueueSettings } from '../durable/queue-options.js';
import { packOutcome } from '../packed-outcome.js';
import type { Database } from './driver.js';
import { Followers, Watchers, type PendingJoin } from './followers.js';
import { JobPages } from './job-pages.js';
import { JobTable } from './job-table.js';
import { Journal, type JournalListener } from './journal.js';
import { ScheduleTable } from './schedule-table.js';
import { SettingsTable } from './settings-table.js';
import { toStoreError } from './store-errors.js';
import { openStoreFile } from './store-file.js';

/** The open file, and those who follow its jobs. The tables are read and written through the journal. */
export class Store {
  readonly journal: Journal;
  readonly jobs: JobTable;
  readonly pages: JobPages;
  readonly schedules: ScheduleTable;
  readonly stored: SettingsTable;
  readonly watchers = new Watchers();
  readonly joins = new Followers<PendingJoin>();

  constructor(
    path: string,
    readonly backend: Backend,
    listener: JournalListener,
  ) {
    const database = openStoreFile(path);
    try {
      this.journal = new Journal(database, path, listener);
      this.jobs = new JobTable(database);
      this.pages = new JobPages(database, this.journal);
      this.schedules = new ScheduleTable(database, this.jobs);
      this.stored = new SettingsTable(database);
      this.#recover(database);
    } catch (error) {
      database.close();
      throw toStoreError(error, path);
    }
  }

  get settings(): QueueSettings {
    return this.backend.settings;
  }

  report(error: unknown): void {
    this.settings.scheduler.errors.reportThrownSoon(error);
  }

  /** For a read that no caller waits for. Gives nothing if it fails. */
  tryToRead<Result>(query: () => Result): Result | undefined {
    if (this.journal.isClosed) return undefined;
    try {
      return this.journal.read(query);
    } catch (error) {
      // Damage has closed the journal, and been reported.
      if (!this.journal.isClosed) this.report(error);
      return undefined;
    }
  }

  #recover(database: Database): void {
    database.exec('BEGIN');
    this.jobs.recover();
    database.exec('COMMIT');
  }
}

/** How a job has ended, as its row has it. */
export interface Ending {
  readonly state: StoredState;
  readonly outcome: string | null;
}

export const CANCELED: Ending = { state: 'canceled', outcome: null };

export function toEnding(outcome: Outcome): Ending {
  try {
    const packed = packOutcome(outcome, isStorable);
    return { state: stateAfter(packed), outcome: JSON.stringify(packed) };
  } catch (error) {
    // The value was checked, but a getter or later code can have changed it.
    return toEnding(outcomeOfThrow(error));
  }
}
