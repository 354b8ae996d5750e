import { rmSync } from 'node:fs';
import { isOutOfRoom, type Database, type OpenDatabase } from './driver.js';
import { sizeOf } from './file-checks.js';
import { FORMAT } from './format.js';
import { fileIdAt, LockWatch } from './open-files.js';
import { lost, unusable } from './store-errors.js';

/** On macOS a plain fsync leaves the data in the disk's cache. */
const SETTINGS =
  'PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY; PRAGMA cache_size = -8000';
const RESCUE_PATIENCE_MS = 40;

interface CheckpointResult {
  readonly busy: number;
  /** How many pages the log has, and how many of those the file has too. */
  readonly log: number;
  readonly checkpointed: number;
}

/**
 * One opening of a store's file, with the write-ahead log (`-wal`) and the log's index (`-shm`) that were there then.
 *
 * SQLite keeps those two open, and does not notice when they are deleted. What it then commits is lost at a kill.
 */
export class Connection {
  readonly database: Database;
  /**
   * The connection that closes last merges the log into the file and deletes it, unless it is read-only. So this one
   * closes last whenever the log may be another store's.
   */
  #reader: Database | undefined;
  #logId: number | undefined;
  #indexId: number | undefined;
  #lockWatches: LockWatch[] = [];

  constructor(
    private readonly open: OpenDatabase,
    private readonly path: string,
    /** It keeps the index in memory, for a disk with no room for it. Nobody else can open the file meanwhile. */
    readonly isExclusive: boolean,
  ) {
    this.database = open(path, false);
    try {
      if (isExclusive) this.database.exec('PRAGMA locking_mode = EXCLUSIVE');
      this.database.exec(SETTINGS);
    } catch (error) {
      this.database.close();
      throw error;
    }
  }

  /** Whether an `fs` call or a second copy of SQLite has dropped its locks. Ask outside a transaction. */
  get hasLostLocks(): boolean {
    return this.#lockWatches.some((watch) => watch.isLost);
  }

  get hasItsLog(): boolean {
    return fileIdAt(`${this.path}-wal`) === this.#logId;
  }

  get hasItsIndex(): boolean {
    return this.isExclusive || fileIdAt(`${this.path}-shm`) === this.#indexId;
  }

  /** For a file that is known to be a store. */
  attachToLog(): void {
    const { path, database, isExclusive } = this;
    database.exec('PRAGMA journal_mode = WAL; SELECT count(*) FROM sqlite_schema');
    if (isExclusive) rmSync(`${path}-shm`, { force: true });
    else (this.#reader = this.open(path, true)).exec('SELECT count(*) FROM sqlite_schema');
    [this.#logId, this.#indexId] = [fileIdAt(`${path}-wal`), fileIdAt(`${path}-shm`)];
    if (this.#logId === undefined || (this.#indexId === undefined && !isExclusive)) {
      throw unusable(path, 'its log was deleted, and another connection of this process still has the old one open');
    }
    this.#lockWatches = (isExclusive ? [path] : [path, `${path}-shm`]).map((file) => new LockWatch(file));
  }

  /**
   * Copies the log into the file, so that the next commit can write over it. A read by another connection can keep a
   * part of the log from being copied.
   */
  checkpoint(): 'all' | 'part' | 'noRoom' {
    try {
      const { busy, log, checkpointed } = this.#checkpoint('PASSIVE');
      return !busy && log === checkpointed ? 'all' : 'part';
    } catch (error) {
      if (isOutOfRoom(error)) return 'noRoom';
      throw error;
    }
  }

  /** For a log that is no longer at its path. Saves what only that log has, or throws. Returns whether it wrote. */
  rescueLog(): boolean {
    if (sizeOf(`${this.path}-wal`) === 0) return (this.emptyLog(), true);
    // Somebody has begun a new log. If it uses our index, then it was a store that had rescued the old one first.
    if (this.hasItsIndex || !this.#hasUncopiedPages()) return false;
    throw lost(
      this.path,
      'its log was deleted and another process has begun a new one, so the latest changes are lost',
    );
  }

  /** Copies the whole log into the file, and cuts it to nothing. */
  emptyLog(): void {
    this.database.exec(`PRAGMA busy_timeout = ${RESCUE_PATIENCE_MS}`);
    try {
      if (this.#checkpoint('TRUNCATE').busy)
        throw Object.assign(new Error('database is locked'), { code: 'SQLITE_BUSY' });
    } finally {
      this.database.exec('PRAGMA busy_timeout = 0');
    }
  }

  /** Commits one page, and changes nothing. */
  touch(): void {
    this.database.exec(`PRAGMA user_version = ${FORMAT}`);
  }

  close(mayRemoveLog: boolean): void {
    for (const watch of this.#lockWatches) watch.close();
    const order = mayRemoveLog ? [this.#reader, this.database] : [this.database, this.#reader];
    for (const database of order) database?.close();
  }

  #checkpoint(mode: string): CheckpointResult {
    return this.database.prepare<CheckpointResult>(`PRAGMA wal_checkpoint(${mode})`).get()!;
  }

  /** Before SQLite 3.51 one cannot ask this without copying them, which would now write over newer pages. */
  #hasUncopiedPages(): boolean {
    const { version } = this.database.prepare<{ version: string }>('SELECT sqlite_version() AS version').get()!;
    if (version.localeCompare('3.51', 'en', { numeric: true }) < 0) return false;
    const { log, checkpointed } = this.#checkpoint('NOOP');
    return log > checkpointed;
  }
}
