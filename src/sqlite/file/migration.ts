import { quote } from '../../host/arguments.js';
import { messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { isOutOfRoom, rollBack, type Database } from './driver.js';
import { checkContent } from './file-checks.js';
import { FORMAT, MIGRATIONS } from './format.js';

/** Brings an empty file or an older store to today's format. One transaction does it all, so a kill leaves either. */
export function migrate(database: Database, path: string): void {
  database.exec('BEGIN IMMEDIATE');
  let format = 0;
  try {
    // Read under the lock, since another process may have got there first.
    format = checkContent(database, path, false);
    if (format < FORMAT) database.exec(`${MIGRATIONS.slice(format).join('')} PRAGMA user_version = ${FORMAT}`);
    database.exec('COMMIT');
  } catch (error) {
    rollBack(database);
    if (format === 0 || !isOutOfRoom(error)) throw error;
    const problem = `There is no room to migrate the job store ${quote(path)} from format ${format} to ${FORMAT}: ${messageOf(error)}`;
    throw codedError('ERR_STORE_FULL', `${problem}. It is left as it was. Free some space, and open it again`, error);
  }
}
