// Only SQLite may open the file: on POSIX, closing any descriptor of a file drops the whole process's locks on it.
import { accessSync, constants, existsSync, realpathSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { quote } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../coded-error.js';
import { loadDriver, resultCodeOf, type Database, type OpenDatabase } from './driver.js';
import { APPLICATION_ID, COLUMN_CHECKS, FORMAT, SCHEMA, SCHEMA_PARTS } from './format.js';
import { damaged, notAStore, toStoreError, unusable } from './store-errors.js';

/** A larger file is not read through when it is opened, as that would hold up the start. */
const MOST_BYTES_CHECKED = 16 * 1024 * 1024;
/** SQLite takes some files that are shorter than its smallest page for empty ones, and would write over them. */
const FEWEST_BYTES = 512;
const LOCK_TRIES = 4;
const MOST_PAUSE_MS = 20;

/** Opens and locks a store, or makes one. A file that it refuses has not been written to. */
export function openStoreFile(path: string): Database {
  const open = loadDriver();
  for (let tries = 1; ; tries++) {
    try {
      return checkAndOpen(open, path);
    } catch (error) {
      if (resultCodeOf(error) !== 'BUSY' || tries === LOCK_TRIES) throw toStoreError(error, path);
      // Two processes that start together can each keep the other from the lock, and one of them should get it.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.random() * MOST_PAUSE_MS);
    }
  }
}

function checkAndOpen(open: OpenDatabase, path: string): Database {
  const { bytes, target, log } = lookAt(path);
  if (bytes > 0 && bytes < FEWEST_BYTES) throw notAStore(path, 'it is too short for a SQLite database');
  if (log && bytes === 0) throw damaged(path, `it is empty or missing, but its log ${quote(`${log}-wal`)} is there`);
  if (isReadOnly(path)) throw unusable(path, 'it is read-only to this process');
  if (!log && isReadOnly(dirname(target))) throw unusable(path, 'its folder is read-only to this process');
  const readsThrough = bytes <= MOST_BYTES_CHECKED;
  const wasChecked = log !== undefined && checkWithoutWriting(open, path, log, readsThrough);

  const database = open(path, false);
  try {
    // The lock is then kept until the close, and the system drops it if the process dies.
    database.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY');
    // On macOS a plain fsync leaves the data in the disk's cache.
    database.exec('PRAGMA fullfsync = ON; PRAGMA cache_size = -8000; BEGIN EXCLUSIVE');
    if (checkContent(database, path, readsThrough && !wasChecked) === 'empty') database.exec(SCHEMA);
    else if (!log) checkLength(database, path);
    database.exec('COMMIT; PRAGMA journal_mode = WAL');
    // The last owner may have died between a write and its sync, and nothing may be reported that is not on disk.
    if (log) checkpoint(database);
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** `log` is the path without `-wal` of a write-ahead log that somebody has left beside the file. */
function lookAt(path: string): { bytes: number; target: string; log: string | undefined } {
  let problem = 'its folder does not exist';
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() === false) problem = stats.isDirectory() ? 'it is a folder' : 'it is no regular file';
    else if (stats || existsSync(dirname(path))) {
      const target = stats ? realpathSync(path) : path;
      const hasLog = statSync(`${target}-wal`, { throwIfNoEntry: false })?.size;
      return { bytes: stats?.size ?? 0, target, log: hasLog ? target : undefined };
    }
  } catch (error) {
    problem = messageOf(error);
  }
  throw unusable(path, problem);
}

function isReadOnly(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return false;
  } catch (error) {
    return fieldOf(error, 'code') !== 'ENOENT';
  }
}

/** A connection that can write would merge the log into the file as it closes, even if it only refuses the file. */
function checkWithoutWriting(open: OpenDatabase, path: string, log: string, readsThrough: boolean): boolean {
  const hadIndex = existsSync(`${log}-shm`);
  const database = open(path, true);
  try {
    checkContent(database, path, readsThrough);
    return true;
  } catch (error) {
    // On a full disk there is no room for the log's index, and the store must open all the same.
    if (isOutOfRoom(error)) return false;
    throw error;
  } finally {
    database.close();
    // This connection has made an index of the log, which an owner keeps in its memory.
    if (!hadIndex) rmSync(`${log}-shm`, { force: true });
  }
}

function checkContent(database: Database, path: string, readsThrough: boolean): 'empty' | 'store' {
  const pragma = (name: string): unknown => Object.values(database.prepare<object>(`PRAGMA ${name}`).get()!)[0];
  const [owner, format] = [pragma('application_id'), pragma('user_version') as number];
  if (owner === APPLICATION_ID && format > FORMAT) {
    const message = `The job store ${quote(path)} has format ${format}, and this release of umbra-jobs reads format ${FORMAT}. It is left for a release that can read it`;
    throw codedError('ERR_UNKNOWN_FORMAT', message);
  }
  const parts = database.prepare<{ name: string }>('SELECT name FROM sqlite_schema').all();
  if (owner === 0 && format === 0 && parts.length === 0) return 'empty';
  if (owner !== APPLICATION_ID) throw notAStore(path, 'it is the SQLite database of something else');
  if (format < 1) throw damaged(path, `its format number is ${format}`);
  const missing = SCHEMA_PARTS.find((part) => !parts.some(({ name }) => name === part));
  if (missing) throw damaged(path, `it lacks ${quote(missing)}`);
  try {
    for (const query of COLUMN_CHECKS) database.prepare(query);
  } catch (error) {
    throw damaged(path, messageOf(error), error);
  }
  const verdict = readsThrough ? String(pragma('quick_check(1)')) : 'ok';
  if (verdict !== 'ok') throw damaged(path, `SQLite's check says ${quote(verdict)}`);
  return 'store';
}

/** SQLite reads the missing part of a last page as zeros. With a log beside the file, that has the whole page. */
function checkLength(database: Database, path: string): void {
  const query = 'SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size';
  const missing = database.prepare<{ bytes: number }>(query).get()!.bytes - statSync(path).size;
  if (missing > 0) throw damaged(path, `it is cut short by ${missing} ${missing === 1 ? 'byte' : 'bytes'}`);
}

function checkpoint(database: Database): void {
  try {
    database.exec('PRAGMA wal_checkpoint');
  } catch (error) {
    // It syncs the log before it needs any room.
    if (!isOutOfRoom(error)) throw error;
  }
}

/** SQLite calls a quota, and some ways of meeting a full disk, an I/O error. */
function isOutOfRoom(error: unknown): boolean {
  return resultCodeOf(error) === 'FULL' || resultCodeOf(error) === 'IOERR';
}
