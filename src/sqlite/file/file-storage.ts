import { closeSync, fdatasyncSync, openSync } from 'node:fs';
import { isolate } from '../../host/isolation.js';
import type { Connection } from './connection.js';
import { copyOnThread } from './copy-thread.js';
import { DiskRoom } from './disk-room.js';
import { isOutOfRoom, loadDriver, rollBack, type Parameter, type Statement } from './driver.js';
import { checkPath, sizeOf } from './file-checks.js';
import type { FileLock } from './file-lock.js';
import { fileIdAt } from './open-files.js';
import { openStoreFile, reconnect, type Place } from './opening.js';
import type { CommitPlan, Storage } from './storage.js';
import { lost, toStoreError } from './store-errors.js';
import { StoreLocks } from './store-locks.js';

/** A store that had to do without the log's index lets others in again when this much is free. */
const ROOM_TO_SHARE = 1024 * 1024;

/** SQLite gives all of a process's connections to a file one index and one set of locks, so they reconnect together. */
const openInThisProcess = new Set<FileStorage>();

/** A store's file. It checks around each commit that the file and its log are still the ones at their paths. */
export class FileStorage implements Storage {
  readonly wasAlone: boolean;
  readonly #place: Place;
  readonly #locks: StoreLocks;
  readonly #room: DiskRoom;
  readonly #fileId: number | undefined;
  readonly #beginWriting = this.prepare('BEGIN IMMEDIATE');
  readonly #dataVersion = this.prepare<{ data_version: number }>('PRAGMA data_version');
  /** Absent after the connection has had to be closed, until it is next needed. */
  #connection: Connection | undefined;
  #isExclusive: boolean;
  #syncs = true;
  #seenVersion: number | undefined;
  #copies = 0;

  /** Throws if the file is locked, damaged, too new or no store. */
  constructor(
    readonly path: string,
    isShared: boolean,
    takesFileAsItIs = false,
  ) {
    const open = loadDriver();
    const realPath = checkPath(path);
    this.#place = { open, path, realPath, takesFileAsItIs };
    this.#locks = new StoreLocks(open, realPath);
    this.#room = new DiskRoom(realPath);
    try {
      this.wasAlone = this.#locks.enter(path, isShared);
      this.#connection = openStoreFile(this.#place, this.wasAlone);
      this.#isExclusive = this.#connection.isExclusive;
      this.#fileId = fileIdAt(realPath);
      this.haveOthersWritten();
      if (this.wasAlone && !this.#isExclusive) this.#locks.admitOthers();
    } catch (error) {
      this.#locks.leave((isLast) => this.#connection?.close(isLast));
      throw toStoreError(error, path);
    }
    openInThisProcess.add(this);
  }

  get serverLock(): FileLock {
    return this.#locks.server;
  }

  get isInPlace(): boolean {
    return fileIdAt(this.#place.realPath) === this.#fileId;
  }

  exec(sql: string): unknown {
    return this.#connect().database.exec(sql);
  }

  prepare<Row = never>(sql: string): Statement<Row> {
    let preparedFor: Connection | undefined;
    let statement: Statement<Row>;
    const current = (): Statement<Row> => {
      const connection = this.#connect();
      if (connection !== preparedFor) [statement, preparedFor] = [connection.database.prepare<Row>(sql), connection];
      return statement;
    };
    return {
      run: (...parameters: Parameter[]) => current().run(...parameters),
      get: (...parameters: Parameter[]) => current().get(...parameters),
      all: (...parameters: Parameter[]) => current().all(...parameters),
      iterate: (...parameters: Parameter[]) => current().iterate(...parameters),
    };
  }

  begin(plan: CommitPlan): void {
    const { isShort } = this.#room;
    // On a short disk the log is copied next, which a stale connection must never do.
    if (isShort || this.#hasLostLocks) this.repair();
    const connection = this.#connect();
    if (plan.syncs !== this.#syncs) this.exec(`PRAGMA synchronous = ${plan.syncs ? 'FULL' : 'NORMAL'}`);
    this.#syncs = plan.syncs;
    if (isShort) this.#room.limitGrowth(connection, plan.isRequested);
    else this.#room.liftLimit(connection);
    this.#beginWriting.run();
    // Under the lock, since another store that rescues a deleted log takes that lock too.
    if (connection.hasItsLog && connection.hasItsIndex) return;
    rollBack(this);
    this.repair();
    this.begin(plan);
  }

  confirm(): void {
    const connection = this.#connect();
    if (this.isInPlace && connection.hasItsLog) this.#room.afterCommit(connection);
    else this.repair();
  }

  noteFailure(error: unknown): void {
    if (isOutOfRoom(error)) this.#room.noteFailure();
  }

  repair(): boolean {
    const connection = this.#connect();
    if (!this.isInPlace) this.#giveUpFile(connection);
    const { hasItsLog } = connection;
    if (hasItsLog && connection.hasItsIndex && !this.#hasLostLocks) return false;
    const hasWritten = !hasItsLog && connection.rescueLog();
    for (const each of openInThisProcess) if (each.#fileId === this.#fileId) each.#disconnect();
    const fresh = this.#connect();
    // Whoever has opened the file meanwhile reads it anew only after a commit. If that fails, a later one will do.
    if (hasWritten) isolate(() => fresh.touch(), ignore);
    return true;
  }

  maintain(): void {
    this.#locks.renew();
    if (!this.#isExclusive || this.#room.freeBytes < ROOM_TO_SHARE || this.#connect().checkpoint() !== 'all') return;
    this.#disconnect();
    try {
      this.#connection = reconnect(this.#place, false);
    } catch (error) {
      if (isOutOfRoom(error)) return;
      throw error;
    }
    this.#isExclusive = false;
    this.#locks.admitOthers();
  }

  haveOthersWritten(): 'yes' | 'no' | 'perhaps' {
    const version = this.#dataVersion.get()!.data_version;
    const before = this.#seenVersion;
    this.#seenVersion = version;
    return version === before ? 'no' : before === undefined ? 'perhaps' : 'yes';
  }

  syncLog(): void {
    // SQLite keeps no lock on the log, so closing this descriptor drops none.
    const descriptor = openSync(`${this.#place.realPath}-wal`, 'r+');
    try {
      fdatasyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  }

  async copyTo(path: string, amendment: string): Promise<void> {
    this.repair();
    if (this.#isExclusive) {
      // No second connection can read the file.
      this.prepare('VACUUM INTO ?').run(path);
      return copyOnThread(undefined, path, amendment);
    }
    this.#copies++;
    await copyOnThread(this.#place.realPath, path, amendment).finally(() => this.#copies--);
  }

  close(): void {
    openInThisProcess.delete(this);
    const connection = this.#connection;
    const isIntact =
      connection && isolate(() => this.isInPlace && connection.hasItsLog && connection.hasItsIndex, ignore);
    this.#locks.leave((isLast) => {
      // Should the others close at the same moment, the log stays, and the file is whole without it.
      if (isIntact && !isLast) isolate(() => connection.checkpoint(), ignore);
      connection?.close(isIntact === true && isLast);
    });
  }

  /** During a backup its connection would keep SQLite from taking the locks again. */
  get #hasLostLocks(): boolean {
    return this.#copies === 0 && this.#connection?.hasLostLocks === true;
  }

  #connect(): Connection {
    if (this.#connection) return this.#connection;
    if (!this.isInPlace) this.#giveUpFile(undefined);
    return (this.#connection = reconnect(this.#place, this.#isExclusive));
  }

  #disconnect(): void {
    this.#connection?.close(false);
    this.#connection = this.#seenVersion = undefined;
    this.#syncs = true;
  }

  /** The log is emptied, so that a moved file is whole, and a file that has taken its place meets no foreign log. */
  #giveUpFile(connection: Connection | undefined): never {
    const mayEmptyLog = connection?.hasItsLog || sizeOf(`${this.#place.realPath}-wal`) === 0;
    if (mayEmptyLog) isolate(() => connection?.emptyLog(), ignore);
    throw lost(this.path, 'its file was deleted, moved or replaced while it was open');
  }
}

function ignore(): void {}
