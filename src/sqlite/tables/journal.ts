import { platform } from '#platform';
import { now } from '../../host/clock.js';
import { afterTurn, isTurnDue, soon } from '../../host/event-loop.js';
import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import { closedError } from '../../queue/queue-errors.js';
import { ChangeQueue, giveUp, type Change } from './change-queue.js';
import { isBusy, isOutOfRoom, rollBack, type Statement } from '../file/driver.js';
import { FORMAT } from '../file/format.js';
import { IN_MEMORY } from '../file/memory-storage.js';
import type { Storage } from '../file/storage.js';
import { isFatal, tooBusy, toStoreError } from '../file/store-errors.js';
import { tryForAWhile } from '../file/waiting.js';

/** A commit takes in changes up to either limit, so that a burst leaves the event loop its turns. */
const MOST_CHANGES = 400;
const MOST_MS = 5;
/** While jobs keep starting, results share a sync for this long. */
const SYNC_EVERY_MS = 5;
const PAUSE_AFTER_FAILURE_MS = 500;
/** How long writes wait for another process's commit. */
const BUSY_TIMEOUT_MS = 5000;
const LONGEST_BUSY_PAUSE_MS = 20;
/** A read waits only while another process rebuilds the log's index. It cannot give the event loop a turn. */
const READ_PATIENCE_MS = 25;

export interface JournalListener {
  /** A transaction has begun, and no other process can write until it ends. */
  began(): void;
  /** Its changes have been applied. The result is called if the commit succeeds, before any change hears of it. */
  applied(): (() => void) | undefined;
  /** All changes of a commit have heard of it. */
  committed(): void;
  /** For the first of a row of failures that no caller hears of. */
  failed(error: unknown): void;
  /** The journal must be closed. */
  broken(error: unknown): void;
}

/** Writes changes in order, with one commit for all that come in one turn of the event loop. */
export class Journal {
  readonly #commit: Statement;
  readonly #timers = new TimerHeap();
  readonly #queue = new ChangeQueue();
  /** Changes that have been written, and will be told so at the next sync. */
  #unsynced: { change: Change; result: unknown }[] = [];
  /** The number of changes in a commit halves at each failure, until the failing change is alone. */
  #mostChanges = MOST_CHANGES;
  #syncedAt = -Infinity;
  #isPlanned = false;
  #isWriting = false;
  #nextTry: Alarm | undefined;
  #busy: { readonly since: number; stopWaiting: (() => void) | undefined } | undefined;
  #hasMadeRoom = false;
  #hasReported = false;
  #triesAgain = true;
  #onIdle: (() => void) | undefined;
  #closed: { readonly cause: unknown } | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly listener: JournalListener,
  ) {
    this.#commit = storage.prepare('COMMIT');
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  get hasWork(): boolean {
    return this.#queue.size > 0 || (this.#unsynced.length > 0 && !this.#nextTry?.live);
  }

  checkOpen(): void {
    if (this.#closed) throw this.#closed.cause ?? closedError('store');
  }

  /** Gives what `query` does, with SQLite's errors put in our terms. It may call `query` again after an error. */
  read<Result>(query: () => Result): Result {
    this.checkOpen();
    try {
      return query();
    } catch (thrown) {
      return this.#readAgain(query, thrown);
    }
  }

  /** For a change that a caller waits for. Resolves once it is on disk. */
  request<Result>(apply: () => Result, committed?: (result: Result) => void, prepare?: () => boolean): Promise<Result> {
    return new Promise((resolve, refused) => {
      this.checkOpen();
      this.write({ prepare, apply, committed: (result) => (committed?.(result), resolve(result)), refused });
    });
  }

  /** Resolves once all that this store has written is on disk. */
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
    this.#tryAgain();
  }

  /** Writes what is pending now, unless the disk refuses it or another process is writing. */
  flush(): void {
    while (this.hasWork && !this.#isWriting && !this.#busy?.stopWaiting && !this.#closed) this.#writeSome();
  }

  /** Resolves once nothing is pending. It is for the one caller who closes the journal. */
  whenIdle(): Promise<void> {
    return new Promise((resolve) => (this.hasWork ? (this.#onIdle = resolve) : resolve()));
  }

  /** Calls that come later throw `cause`, if there is one. */
  close(cause?: unknown): void {
    if (this.#closed) return;
    this.#closed = { cause };
    this.#timers.clear(this.#nextTry);
    this.#busy?.stopWaiting?.();
    const pending = [...this.#unsynced.splice(0).map(({ change }) => change), ...this.#queue.takeAll()];
    for (const change of pending) giveUp(change, cause ?? closedError('store'));
    this.#onIdle?.();
    this.storage.close();
  }

  #readAgain<Result>(query: () => Result, thrown: unknown): Result {
    try {
      // What looks like damage may only be a log that has been replaced.
      if (!isBusy(thrown) && (isFatal(thrown) || !this.storage.repair())) throw thrown;
      let result: Result;
      const attempt = (): boolean => {
        try {
          result = query();
          return true;
        } catch (error) {
          if (isBusy((thrown = error))) return false;
          throw error;
        }
      };
      if (tryForAWhile(READ_PATIENCE_MS, attempt)) return result!;
      throw thrown;
    } catch (failure) {
      const error = toStoreError(failure, this.storage.path);
      if (isFatal(error)) this.listener.broken(error);
      throw error;
    }
  }

  #plan(): void {
    if (this.#isPlanned || this.#busy?.stopWaiting) return;
    this.#isPlanned = true;
    const write = (): void => {
      this.#isPlanned = false;
      if (this.hasWork && !this.#busy?.stopWaiting) this.#writeSome();
    };
    // A commit in memory is cheap. Without a turn between, all that a faked timer sets off is over before the next one.
    if (this.storage.path !== IN_MEMORY) platform.nextTurn(write);
    else (isTurnDue(now()) ? afterTurn : soon)(write);
  }

  #writeSome(): void {
    const changes = this.#queue.take(this.#mostChanges);
    const syncs = this.#needsSync(changes);
    this.#isWriting = true;
    try {
      const results = this.#transact(changes, syncs);
      if (results === undefined) return;
      this.#queue.putBack(changes.splice(results.length));
      this.#announce(changes, results, syncs);
    } finally {
      this.#isWriting = false;
      if (this.hasWork) this.#plan();
      else this.#onIdle?.();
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

  /** Gives the results of as many changes as it had time for, or nothing if it has failed. */
  #transact(changes: Change[], syncs: boolean): unknown[] | undefined {
    const { storage, listener } = this;
    const results: unknown[] = [];
    try {
      storage.begin({ syncs, isRequested: changes.some((change) => change.refused) });
      listener.began();
      const deadline = now() + MOST_MS;
      for (const change of changes) {
        if (change.prepare?.() === false) break;
        results.push(change.apply());
        if (now() > deadline) break;
      }
      const onCommit = listener.applied();
      // SQLite syncs only a commit that writes a page.
      if (syncs && this.#unsynced.length > 0) storage.exec(`PRAGMA user_version = ${FORMAT}`);
      this.#commit.run();
      onCommit?.();
      return results;
    } catch (error) {
      rollBack(storage);
      storage.noteFailure(error);
      this.#queue.putBack(changes);
      this.#fail(error, changes.length);
      return undefined;
    }
  }

  #announce(changes: readonly Change[], results: readonly unknown[], syncs: boolean): void {
    try {
      this.storage.confirm();
    } catch (error) {
      // The changes are written, and must not be applied again. Nobody hears of them until a later commit is confirmed.
      this.#unsynced.push(...changes.map((change, index) => ({ change, result: results[index] })));
      return this.#fail(error, 0);
    }
    this.#busy = undefined;
    this.#hasMadeRoom = false;
    this.#hasReported &&= this.#nextTry?.live === true || changes.every((change) => change.refused);
    this.#mostChanges = Math.min(2 * this.#mostChanges, MOST_CHANGES);
    if (syncs) {
      this.#syncedAt = now();
      for (const { change, result } of this.#unsynced.splice(0)) change.committed?.(result);
    }
    changes.forEach((change, index) => {
      if (syncs || change.needsNoSync) change.committed?.(results[index]);
      else this.#unsynced.push({ change, result: results[index] });
    });
    this.listener.committed();
  }

  /** The `count` changes of the transaction are at the head of the queue again. */
  #fail(thrown: unknown, count: number): void {
    if (isBusy(thrown)) return this.#waitForLock(thrown);
    this.#busy = undefined;
    let error = toStoreError(thrown, this.storage.path);
    try {
      if (!isFatal(thrown) && this.storage.repair()) return;
    } catch (failure) {
      error = toStoreError(failure, this.storage.path);
    }
    if (isFatal(error)) return this.listener.broken(error);
    // The next transaction first copies the log into the file, which often frees all that it needs.
    if (isOutOfRoom(thrown) && !this.#hasMadeRoom) return void (this.#hasMadeRoom = true);
    if (count > 1) return void (this.#mostChanges = Math.ceil(count / 2));

    const [culprit] = this.#queue.take(count);
    if (culprit && (culprit.refused || !this.#triesAgain)) giveUp(culprit, error);
    else this.#pause(culprit, error);
    if (!culprit?.refused) this.#report(error);
  }

  /** Requests go on meanwhile, since removing jobs is the way to make room. */
  #pause(culprit: Change | undefined, error: unknown): void {
    if (culprit) this.#queue.holdBack(culprit);
    const isKept = ({ change }: { change: Change }): boolean => this.#triesAgain && !change.refused;
    const givenUp = this.#unsynced.filter((entry) => !isKept(entry));
    this.#unsynced = this.#unsynced.filter(isKept);
    for (const { change } of givenUp) giveUp(change, error);
    if (this.#triesAgain && !this.#nextTry?.live)
      this.#nextTry = this.#timers.set(PAUSE_AFTER_FAILURE_MS, () => this.#tryAgain());
  }

  #tryAgain(): void {
    this.#timers.clear(this.#nextTry);
    this.#queue.releaseHeldBack();
    this.#plan();
  }

  /** SQLite could wait by itself, but would block the event loop. */
  #waitForLock(cause: unknown): void {
    const waited = now() - (this.#busy?.since ?? now());
    if (waited >= BUSY_TIMEOUT_MS) {
      const error = tooBusy(this.storage.path, BUSY_TIMEOUT_MS, cause);
      const all = this.#queue.takeAll();
      this.#queue.putBack(all.filter((change) => !change.refused && this.#triesAgain));
      for (const change of all) if (change.refused || !this.#triesAgain) giveUp(change, error);
      if (!this.#triesAgain) this.#pause(undefined, error);
      if (all.some((change) => !change.refused)) this.#report(error);
      this.#busy = undefined;
      return;
    }
    const busy = (this.#busy ??= { since: now(), stopWaiting: undefined });
    const tryAgain = (): void => {
      busy.stopWaiting = undefined;
      this.#writeSome();
    };
    busy.stopWaiting = platform.setBackgroundTimer(tryAgain, Math.min(1 + waited / 50, LONGEST_BUSY_PAUSE_MS), true);
  }

  #report(error: unknown): void {
    if (!this.#hasReported) this.listener.failed(error);
    this.#hasReported = true;
  }
}
