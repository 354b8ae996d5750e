import { isolate } from '../../host/isolation.js';
import type { OpenDatabase } from './driver.js';
import { FileLock } from './file-lock.js';
import { hasOwner, isBeingOpened } from './store-errors.js';
import { tryForAWhile } from './waiting.js';

/** Two processes that start together can each keep the other from the lock, and one of them should get it. */
const OWNER_PATIENCE_MS = 40;
/** Another process may be checking or migrating the file. */
const USERS_PATIENCE_MS = 5000;

export const LOCK_SUFFIXES = ['-users', '-owner', '-server'] as const;

/**
 * The locks of one store. They are on files of their own, since any `fs` call on the database drops the locks on the
 * database.
 */
export class StoreLocks {
  /** Held by the store that serves. */
  readonly server: FileLock;
  /** Shared by all open stores. A store that can take this lock exclusively knows that no other store is open. */
  readonly #users: FileLock;
  /** Held by the one store that has no `shared` option. */
  readonly #owner: FileLock;

  constructor(open: OpenDatabase, realPath: string) {
    const [users, owner, server] = LOCK_SUFFIXES.map((suffix) => new FileLock(open, realPath + suffix));
    [this.#users, this.#owner, this.server] = [users!, owner!, server!];
  }

  /** Returns whether no other store has the file open. If so, none can open it until `admitOthers`. */
  enter(path: string, isShared: boolean): boolean {
    if (!isShared && !tryForAWhile(OWNER_PATIENCE_MS, () => this.#owner.take('exclusive'))) throw hasOwner(path);
    let isAlone = false;
    const join = (): boolean => (isAlone = this.#users.take('exclusive')) || this.#users.take('shared');
    if (!tryForAWhile(USERS_PATIENCE_MS, join)) throw isBeingOpened(path);
    return isAlone;
  }

  admitOthers(): void {
    this.#users.share();
  }

  renew(): void {
    for (const lock of [this.#users, this.#owner, this.server]) lock.renew();
  }

  /** Calls `closeFile`, and tells it whether this store is the last. The last one removes the locks' files. */
  leave(closeFile: (isLast: boolean) => void): void {
    const locks = [this.server, this.#owner, this.#users];
    // The folder may be gone or read-only. What is left in it then does no harm.
    const isLast = isolate(() => this.#users.take('exclusive') || this.#users.take('exclusive'), ignore) ?? false;
    try {
      closeFile(isLast);
      if (isLast) for (const lock of locks) isolate(() => lock.remove(), ignore);
    } finally {
      for (const lock of locks) lock.release();
    }
  }
}

function ignore(): void {}
