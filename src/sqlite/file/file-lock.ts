import { rmSync } from 'node:fs';
import { isBusy, rollBack, type Database, type OpenDatabase } from './driver.js';
import { fileIdAt, LockWatch } from './open-files.js';

type Kind = 'shared' | 'exclusive';

/** With the journal in memory, nothing is ever written to the disk, which may be full. */
const TAKE = {
  shared: 'BEGIN; SELECT * FROM sqlite_schema',
  exclusive: 'PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE',
};
const MOST_TRIES = 5;

/**
 * A lock between processes, which the system frees when its holder dies. Node has no call for that, so it is an open
 * transaction on an empty database.
 */
export class FileLock {
  #held:
    | { readonly database: Database; readonly kind: Kind; readonly fileId: number; readonly watch: LockWatch }
    | undefined;
  /** The kind of hold that this lock has failed to take again, and keeps trying for. */
  #wanted: Kind | undefined;

  constructor(
    private readonly open: OpenDatabase,
    readonly path: string,
  ) {}

  get isHeld(): boolean {
    return this.#held !== undefined || this.#wanted !== undefined;
  }

  /** It never waits. A hold of the other kind is given up first. */
  take(kind: Kind): boolean {
    this.release();
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const fileId = fileIdAt(this.path);
      const database = this.open(this.path, false);
      try {
        if (!tryToLock(database, kind)) return false;
        // The last holder may have removed the file meanwhile, and a lock on a removed file keeps nobody out.
        if (fileId === undefined || fileId !== fileIdAt(this.path)) continue;
        this.#held = { database, kind, fileId, watch: new LockWatch(this.path) };
        return true;
      } finally {
        if (this.#held === undefined) database.close();
      }
    }
    return false;
  }

  /** Turns an exclusive hold into a shared one. Should somebody get in between, `renew` takes it later. */
  share(): void {
    this.#wanted = this.take('shared') ? undefined : 'shared';
  }

  /** Takes the lock again if its file has been deleted, or if a copy of the whole folder has dropped it. */
  renew(): void {
    const held = this.#held;
    const kind = held?.kind ?? this.#wanted;
    if (kind === undefined) return;
    if (held === undefined || held.fileId !== fileIdAt(this.path)) {
      this.#wanted = this.take(kind) ? undefined : kind;
    } else if (held.watch.isLost) {
      // The file stays open meanwhile, which tells other processes that its holder lives.
      rollBack(held.database);
      tryToLock(held.database, kind);
    }
  }

  /** Leaves the hold to the caller, who ends it with the function that this returns. */
  detach(): () => void {
    const detached = new FileLock(this.open, this.path);
    detached.#held = this.#held;
    this.#held = this.#wanted = undefined;
    return () => detached.release();
  }

  release(): void {
    this.#held?.watch.close();
    this.#held?.database.close();
    this.#held = this.#wanted = undefined;
  }

  /** Gives up the lock, and deletes its file unless somebody else holds it. */
  remove(): void {
    if (fileIdAt(this.path) === undefined || !this.take('exclusive')) return this.release();
    // Windows deletes no open file, which there protects whoever takes the lock next.
    if (process.platform === 'win32') this.release();
    try {
      rmSync(this.path, { force: true });
    } finally {
      this.release();
    }
  }
}

function tryToLock(database: Database, kind: Kind): boolean {
  try {
    database.exec(TAKE[kind]);
    return true;
  } catch (error) {
    if (isBusy(error)) return false;
    throw error;
  }
}
