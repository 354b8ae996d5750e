// What is looked at before a file is used as a store. None of it writes.
import { accessSync, constants, existsSync, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { quote } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { pragma, type Database } from './driver.js';
import { APPLICATION_ID, columnChecksOf, FORMAT, partsOf } from './format.js';
import { damaged, notAStore, unusable } from './store-errors.js';

/** SQLite takes some files that are shorter than its smallest page for empty ones, and would write over them. */
const FEWEST_BYTES = 512;

/** The path with its links resolved, beside which the log and the locks lie. Throws if no store can be there. */
export function checkPath(path: string): string {
  let problem = 'its folder does not exist';
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() === false) problem = stats.isDirectory() ? 'it is a folder' : 'it is no regular file';
    else if (isReadOnly(path)) problem = 'it is read-only to this process';
    else if (stats || existsSync(dirname(path))) {
      const realPath = realPathOf(path);
      if (!isReadOnly(dirname(realPath))) return realPath;
      problem = 'its folder is read-only to this process';
    }
  } catch (error) {
    problem = messageOf(error);
  }
  throw unusable(path, problem);
}

/** Also of a file that is yet to be made, perhaps through a link. */
export function realPathOf(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  const folder = realpathSync(dirname(path));
  return isLink ? realPathOf(resolve(folder, readlinkSync(path))) : join(folder, basename(path));
}

export function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

export function checkSizes(path: string, realPath: string): void {
  // The log first, since another process that is making the store writes the file before it.
  const hasLog = sizeOf(`${realPath}-wal`) > 0;
  const bytes = sizeOf(realPath);
  if (bytes > 0 && bytes < FEWEST_BYTES) throw notAStore(path, 'it is too short for a SQLite database');
  if (hasLog && bytes === 0)
    throw damaged(path, `it is empty or missing, but its log ${quote(`${realPath}-wal`)} is there`);
}

/** Gives the file's format, which is 0 if the file is empty. */
export function checkContent(database: Database, path: string, readsThrough: boolean): number {
  const [owner, format] = [pragma(database, 'application_id'), pragma(database, 'user_version')];
  if (owner === APPLICATION_ID && format > FORMAT) {
    const message = `The job store ${quote(path)} has format ${format}, and this release of umbra-jobs reads formats up to ${FORMAT}. It is left for a release that can read it`;
    throw codedError('ERR_UNKNOWN_FORMAT', message);
  }
  const parts = database.prepare<{ name: string }>('SELECT name FROM sqlite_schema').all();
  if (owner === 0 && format === 0 && parts.length === 0) return 0;
  if (owner !== APPLICATION_ID) throw notAStore(path, 'it is the SQLite database of something else');
  if (format < 1) throw damaged(path, `its format number is ${format}`);
  const missing = partsOf(format).find((part) => !parts.some(({ name }) => name === part));
  if (missing) throw damaged(path, `it lacks ${quote(missing)}`);
  try {
    for (const query of columnChecksOf(format)) database.prepare(query);
  } catch (error) {
    throw damaged(path, messageOf(error), error);
  }
  const verdict = readsThrough ? pragma<string>(database, 'quick_check(1)') : 'ok';
  if (verdict !== 'ok') throw damaged(path, `SQLite's check says ${quote(verdict)}`);
  return format;
}

/** For a file with no log. SQLite reads the missing part of a last page as zeros. */
export function checkLength(database: Database, path: string): void {
  const missing = pragma(database, 'page_count') * pragma(database, 'page_size') - sizeOf(path);
  if (missing > 0) throw damaged(path, `it is cut short by ${missing} ${missing === 1 ? 'byte' : 'bytes'}`);
}

function isReadOnly(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return false;
  } catch (error) {
    return fieldOf(error, 'code') !== 'ENOENT';
  }
}
