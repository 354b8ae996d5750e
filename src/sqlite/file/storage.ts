import type { Database } from './driver.js';
import type { FileLock } from './file-lock.js';

/** How one transaction is to be written. */
export interface CommitPlan {
  /** Whether it must outlast a power cut. */
  readonly syncs: boolean;
  /** Whether a caller asks for it, and can be told that there is no room. */
  readonly isRequested: boolean;
}

/** Where the tables of a store are: in a file, or in memory. Its statements stay good when it opens the file again. */
export interface Storage extends Database {
  /** For messages. */
  readonly path: string;
  /** Absent in memory, where there is no other process. */
  readonly serverLock: FileLock | undefined;
  /** Whether no other store had the file open when this store opened it. */
  readonly wasAlone: boolean;
  /** Whether its file is still the one at its path. */
  readonly isInPlace: boolean;

  /** Begins a transaction that writes. It never waits for another process: it throws SQLite's BUSY instead. */
  begin(plan: CommitPlan): void;
  /** Follows a commit, and throws unless that is sure to be in the files that are at their paths. */
  confirm(): void;
  /** A transaction has failed, and has been rolled back. */
  noteFailure(error: unknown): void;
  /** Recovers from what has been done to the files since the last call, or throws. Returns whether there was anything. */
  repair(): boolean;
  /** For now and then: takes again the locks that have been lost, and lets others in once a full disk has room. */
  maintain(): void;
  /** Whether another connection has written since the last call. That is not known after a `repair`. */
  haveOthersWritten(): 'yes' | 'no' | 'perhaps';
  /** Puts on disk what other processes have written without a sync. */
  syncLog(): void;
  /** Writes a whole copy of the tables to a new file, and then runs `amendment` on the copy. */
  copyTo(path: string, amendment: string): Promise<void>;
}
