import { existsSync, rmSync } from 'node:fs';
import { endianness } from 'node:os';
import { Connection } from './connection.js';
import { isBusy, isOutOfRoom, rollBack, type OpenDatabase } from './driver.js';
import { checkContent, checkLength, checkSizes, sizeOf } from './file-checks.js';
import { FORMAT } from './format.js';
import { migrate } from './migration.js';
import { isOpenInAnyProcess, readDeleted } from './open-files.js';
import { isKeptByOther, isOfEarlierFormat, notAStore, unusable } from './store-errors.js';
import { tryForAWhile } from './waiting.js';

/** A larger file is not read through when it is opened, as that would hold up the start. */
const MOST_BYTES_CHECKED = 16 * 1024 * 1024;
/** With no other store open, a lock is that of another program, and is likely to stay. */
const PATIENCE_MS = { alone: 200, besideOthers: 5000 };
/** An open store looks at its files more often than this. */
const LOG_PATIENCE_MS = 1000;

/** The file that a store opens. */
export interface Place {
  readonly open: OpenDatabase;
  /** As the user knows it, for messages. */
  readonly path: string;
  readonly realPath: string;
  /** Whether it is refused if it would have to be made or migrated. */
  readonly takesFileAsItIs: boolean;
}

/** Checks, makes or migrates a store's file, and connects to it. A file that it refuses has not been written to. */
export function openStoreFile(place: Place, isAlone: boolean): Connection {
  if (isAlone) refuseIfKeptOpen(place);
  const hasNoLog = sizeOf(place.realPath) > 0 && sizeOf(`${place.realPath}-wal`) === 0;
  if (hasNoLog && (!isAlone || isLockedByOther(place))) waitForLog(place);
  let [connection, busy]: [Connection | undefined, unknown] = [undefined, undefined];
  tryForAWhile(isAlone ? PATIENCE_MS.alone : PATIENCE_MS.besideOthers, () => {
    try {
      connection = isAlone ? openAlone(place) : checkAndConnect(place, false, false);
    } catch (error) {
      if (!isBusy((busy = error))) throw error;
    }
    return connection !== undefined;
  });
  if (connection === undefined) throw isKeptByOther(place.path, busy);
  return connection;
}

/** Connects to a file that has been checked before. */
export function reconnect({ open, realPath }: Place, isExclusive: boolean): Connection {
  const connection = new Connection(open, realPath, isExclusive);
  try {
    connection.attachToLog();
    return connection;
  } catch (error) {
    connection.close(false);
    throw error;
  }
}

/** The release with format 1 has a log with no index. Its lock is gone if it has ever read its own file with `fs`. */
function refuseIfKeptOpen({ path, realPath }: Place): void {
  const log = `${realPath}-wal`;
  if (existsSync(log) && !existsSync(`${realPath}-shm`) && isOpenInAnyProcess(log)) throw isKeptByOther(path);
}

/** If the log of an open store has been deleted, that store must save what it had before anybody begins another. */
function waitForLog({ path, realPath }: Place): void {
  const [log, index] = [`${realPath}-wal`, `${realPath}-shm`];
  // A SQLite tool deletes both files, but only after it has copied the log. Only Linux can tell that from an `rm`.
  const mayLoseJobs = (): boolean =>
    (!existsSync(log) && existsSync(index)) || readDeleted(index).some(hasUncopiedPages);
  const isInOrder = (): boolean => (process.platform === 'linux' ? !mayLoseJobs() : existsSync(log));
  if (tryForAWhile(LOG_PATIENCE_MS, isInOrder) || !mayLoseJobs()) return;
  throw unusable(path, 'its log was deleted, and the process that has it open has yet to notice. Try again');
}

/** SQLite's index has the number of pages in the log at byte 16, and of those that are in the file at byte 96. */
function hasUncopiedPages(index: Buffer): boolean {
  const read = (offset: number): number =>
    endianness() === 'LE' ? index.readUInt32LE(offset) : index.readUInt32BE(offset);
  return index.length >= 100 && read(16) > read(96);
}

/** For when no lock file tells of another user, since those can be deleted too. */
function isLockedByOther({ open, realPath }: Place): boolean {
  const database = open(realPath, false);
  try {
    database.exec('PRAGMA locking_mode = EXCLUSIVE; SELECT count(*) FROM sqlite_schema');
    return false;
  } catch (error) {
    return isBusy(error);
  } finally {
    database.close();
  }
}

function openAlone(place: Place): Connection {
  const hasLog = sizeOf(`${place.realPath}-wal`) > 0;
  try {
    const connection = checkAndConnect(place, true, false);
    // The last process may have died between a write and its sync, and nothing may be reported that is not on disk.
    if (!hasLog || connection.checkpoint() !== 'noRoom') return connection;
    connection.close(false);
  } catch (error) {
    if (!isOutOfRoom(error)) throw error;
  }
  // The disk is full. Doing without the index leaves a little room for removing jobs.
  const connection = checkAndConnect(place, true, true);
  connection.checkpoint();
  return connection;
}

function checkAndConnect(place: Place, isAlone: boolean, isExclusive: boolean): Connection {
  const { open, path, realPath } = place;
  checkSizes(path, realPath);
  const [hasLog, hadIndex] = [sizeOf(`${realPath}-wal`) > 0, existsSync(`${realPath}-shm`)];
  const readsThrough = isAlone && sizeOf(realPath) <= MOST_BYTES_CHECKED;
  let connection: Connection | undefined;
  // A connection that can write would merge the log into the file as it closes, even if it only refuses the file.
  const reader = hasLog && !isExclusive ? open(realPath, true) : undefined;
  let hasFailed = true;
  try {
    reader?.exec('SELECT count(*) FROM sqlite_schema');
    const { database } = (connection = new Connection(open, realPath, isExclusive));
    database.exec('BEGIN');
    const format = checkContent(database, path, readsThrough);
    if (format > 0 && isAlone && !hasLog) checkLength(database, path);
    rollBack(database);
    if (format < FORMAT && place.takesFileAsItIs)
      throw format === 0 ? notAStore(path, 'it is empty') : isOfEarlierFormat(path, format);
    if (format < FORMAT) migrate(database, path);
    connection.attachToLog();
    hasFailed = false;
    return connection;
  } finally {
    if (hasFailed) connection?.close(isAlone);
    reader?.close();
    if (hasFailed && reader && isAlone && !hadIndex) rmSync(`${realPath}-shm`, { force: true });
  }
}
