import { platform } from '#platform';
import { now } from '../../host/clock.js';
import { Fifo } from '../../host/fifo.js';
import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import { closedError } from '../durable/queue-errors.js';
import type { Database, Statement } from './driver.js';
import { FORMAT } from './format.js';
import { isDamage, toStoreError } from './store-errors.js';

/** A commit takes in changes up to either limit, so that a burst leaves the event loop its turns. */
const MOST_CHANGES = 400;
const MOST_MS = 5;
/** While jobs keep starting, results share a sync for this long. */
const SYNC_EVERY_MS = 5;
const PAUSE_AFTER_FAILURE_MS = 500;

/** One step in the life of the store. */
export interface Change<Result = unknown> {
  /** Runs in a transaction, and again if that fails, so it must change nothing but the file. */
  apply(): Result;
  /** Brings the memory up to date. Changes hear of their commit in order, and before any other code runs. */
  committed?(result: Result): void;
  /** A change that has this method is given up when a commit fails. Any other is tried until the journal gives up. */
  refused?(error: unknown): void;
  /** The change will never be written. */
  dropped?(): void;
  /** It must outlast the process, but a power cut may undo it. */
  readonly needsNoSync?: boolean;
  /** It is written at once, but may hear of that only after a later commit's sync, and so after changes that need none. */
  readonly canShareSync?: boolean;
}

export interface JournalListener {
  /** All changes of a commit have heard of it. */
  committed(): void;
  /** For the first of a row of failures that no caller hears of. */
  failed(error: unknown): void;
  /** The journal must be closed. */
  damaged(error: unknown): void;
}

/** Writes changes in order, with one commit for all that come in one turn of the event loop. */
export class Journal {
  readonly #begin: Statement;
  readonly #commit: Statement;
  readonly #timers = new TimerHeap();
  /** Those of a commit that failed, which go before the queue. */
  #leftOver: Change[] = [];
  readonly #queue = new Fifo<Change>();
  /** Changes that are written, and hear of it at the next sync. */
  readonly #unsynced: { change: Change; result: unknown }[] = [];
  #syncedAt = -Infinity;
  #isPlanned = false;
  #isWriting = false;
  #syncs = true;
  #nextTry: Alarm | undefined;
  #hasReported = false;
  #triesAgain = true;
  #closed: { readonly cause: unknown } | undefined;

  constructor(
    private readonly database: Database,
    private readonly path: string,
    private readonly listener: JournalListener,
  ) {
    this.#begin = database.prepare('BEGIN');
    this.#commit = database.prepare('COMMIT');
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  checkOpen(): void {
    if (this.#closed) throw this.#closed.cause ?? closedError('store');
  }

  /** Gives what `query` does, with SQLite's errors put in our terms. */
  read<Result>(query: () => Result): Result {
    this.checkOpen();
    try {
      return query();
    } catch (thrown) {
      const error = toStoreError(thrown, this.path);
      if (isDamage(error)) this.listener.damaged(error);
      throw error;
    }
  }

  /** For a change that a caller waits for. Resolves once it is on disk. */
  request<Result>(apply: () => Result, committed?: (result: Result) => void): Promise<Result> {
    return new Promise((resolve, refused) => {
      this.checkOpen();
      this.write({ apply, committed: (result) => (committed?.(result), resolve(result)), refused });
    });
  }

  /** Resolves once all that a read has shown is on disk. */
  async synced(): Promise<void> {
    if (this.#unsynced.length > 0) await this.request(() => {});
  }

  write<Result>(change: Change<Result>): void {
    if (this.#closed) return change.dropped?.();
    this.#queue.push(change);
    this.#plan();
  }

  /** From now on a change is dropped if its commit fails, so that a full disk cannot hold up a close. */
  stopTryingAgain(): void {
    this.#triesAgain = false;
    this.#timers.clear(this.#nextTry);
    this.#plan();
  }

  /** Writes what is pending now, unless the disk refuses it. */
  flush(): void {
    while (this.#hasWork && !this.#isWriting && !this.#nextTry?.live) this.#writeSome();
  }

  /** Calls that come later throw `cause`, if there is one. */
  close(cause?: unknown): void {
    if (this.#closed) return;
    this.#closed = { cause };
    this.#timers.clear(this.#nextTry);
    this.#dropUnsynced();
    for (const change of this.#takeAll()) giveUp(change, cause ?? closedError('store'));
    this.database.close();
  }

  get #hasWork(): boolean {
    return this.#leftOver.length + this.#queue.size + this.#unsynced.length > 0;
  }

  #plan(): void {
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    platform.nextTurn(() => {
      this.#isPlanned = false;
      if (this.#hasWork) this.#writeSome();
    });
  }

  #writeSome(): void {
    this.#timers.clear(this.#nextTry);
    const changes = this.#leftOver.splice(0);
    while (changes.length < MOST_CHANGES && this.#queue.size > 0) changes.push(this.#queue.shift()!);
    const syncs = this.#needsSync(changes);
    let results: unknown[];
    try {
      results = this.#transact(changes, syncs);
    } catch (error) {
      this.#leftOver = changes;
      return this.#fail(toStoreError(error, this.path));
    }
    this.#leftOver = changes.splice(results.length);
    this.#hasReported = false;
    this.#isWriting = true;
    try {
      if (syncs) {
        this.#syncedAt = now();
        for (const { change, result } of this.#unsynced.splice(0)) change.committed?.(result);
      }
      changes.forEach((change, index) => {
        if (syncs || change.needsNoSync) change.committed?.(results[index]);
        else this.#unsynced.push({ change, result: results[index] });
      });
      this.listener.committed();
    } finally {
      this.#isWriting = false;
      if (this.#hasWork) this.#plan();
    }
  }

  #needsSync(changes: readonly Change[]): boolean {
    const needing = changes.filter((change) => !change.needsNoSync);
    const waiting = needing.length + this.#unsynced.length;
    if (waiting === 0) return false;
    // Unless a job starts, there is no sign of a later commit.
    if (needing.length === changes.length || needing.some((change) => !change.canShareSync)) return true;
    return waiting >= MOST_CHANGES || now() - this.#syncedAt >= SYNC_EVERY_MS;
  }

  /** Gives the results of as many changes as it had time for. */
  #transact(changes: readonly Change[], syncs: boolean): unknown[] {
    if (syncs !== this.#syncs) this.database.exec(`PRAGMA synchronous = ${syncs ? 'FULL' : 'NORMAL'}`);
    this.#syncs = syncs;
    const results: unknown[] = [];
    const deadline = now() + MOST_MS;
    this.#begin.run();
    try {
      for (const change of changes) {
        results.push(change.apply());
        if (now() > deadline) break;
      }
      // SQLite syncs only a commit that writes a page.
      if (syncs && this.#unsynced.length > 0) this.database.exec(`PRAGMA user_version = ${FORMAT}`);
      this.#commit.run();
      return results;
    } catch (error) {
      try {
        this.database.exec('ROLLBACK');
      } catch {
        // After some errors SQLite has rolled back by itself.
      }
      throw error;
    }
  }

  #fail(error: unknown): void {
    if (isDamage(error)) return this.listener.damaged(error);
    const hadRequest = this.#leftOver.some((change) => change.refused);
    const all = this.#takeAll();
    const isKept = (change: Change): boolean => !change.refused && (hadRequest || this.#triesAgain);
    for (const change of all.filter(isKept)) this.#queue.push(change);
    for (const change of all) if (!isKept(change)) giveUp(change, error);
    // There may be room for the rest.
    if (hadRequest) return this.#plan();
    if (this.#triesAgain) this.#nextTry = this.#timers.set(PAUSE_AFTER_FAILURE_MS, () => this.#plan());
    else this.#dropUnsynced();
    if (this.#hasReported) return;
    this.#hasReported = true;
    this.listener.failed(error);
  }

  #dropUnsynced(): void {
    for (const { change } of this.#unsynced.splice(0)) change.dropped?.();
  }

  #takeAll(): Change[] {
    const all = this.#leftOver.splice(0);
    while (this.#queue.size > 0) all.push(this.#queue.shift()!);
    return all;
  }
}

function giveUp(change: Change, error: unknown): void {
  if (change.refused) change.refused(error);
  else change.dropped?.();
}
