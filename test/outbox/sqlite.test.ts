import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import Better from 'better-sqlite3';
import { SqliteOutbox, sqliteOutboxSql } from 'umbra-jobs/outbox';
import { loadDriver } from '../../src/sqlite/file/driver.js';
import { newFile, openStore, until } from '../sqlite/harness.js';
import { nextTurn } from '../support/jobs.js';
import { drained, testOutbox } from './contract.js';
import { idsIn, ship } from './harness.js';

const hasNodeSqlite = Number.parseInt(process.versions.node) >= 22;

/** As `node:sqlite` before Node 22.16, it does not tell whether a transaction is open. */
function withoutFlag(database) {
  return { exec: (sql) => database.exec(sql), prepare: (sql) => database.prepare(sql), close: () => database.close() };
}

// Each Node has one of the two drivers, and the suite runs on several.
describe(`an outbox in ${hasNodeSqlite ? 'node:sqlite' : 'better-sqlite3'}`, () => {
  let file: string;
  let database: any;
  const outboxes: SqliteOutbox[] = [];
  const open = (options) => outboxes[outboxes.push(new SqliteOutbox({ database, ...options })) - 1]!;

  beforeEach(() => void (database = loadDriver()((file = newFile('app.db')), false)));
  afterEach(async () => {
    await Promise.all(outboxes.splice(0).map((outbox) => outbox.close()));
    database.close();
  });

  testOutbox({
    open,
    async transaction(outbox, body) {
      database.exec('BEGIN');
      database.exec((await body((...args) => outbox.enqueue(...args))) === false ? 'ROLLBACK' : 'COMMIT');
    },
    sql: async (text) => (text.startsWith('SELECT') ? database.prepare(text).all() : database.exec(text)),
  });

  test.each(['tells', 'does not tell'])(
    'the relay never sees the rows of an open transaction, if the driver %s of it',
    async (kind) => {
      const queue = openStore({ file: newFile() });
      const outbox = open({ queue, database: kind === 'tells' ? database : withoutFlag(database) });
      await outbox.start();
      database.exec('BEGIN');
      outbox.enqueue(ship, {}, { id: 'undone' });
      // A relay that looked would have stored the job in this many commits of the queue.
      for (const id of ['a', 'b', 'c']) await queue.enqueue(ship, {}, { id }).then(nextTurn);
      database.exec('ROLLBACK');
      outbox.enqueue(ship, {}, { id: 'kept' });
      await drained(outbox);
      expect(await idsIn(queue)).toEqual(['a', 'b', 'c', 'kept']);
    },
  );

  test('the relay never waits for a lock inside SQLite, and leaves the busy timeout as it was', async () => {
    const timeoutNow = () => database.prepare('PRAGMA busy_timeout').all()[0].timeout;
    database.exec(`PRAGMA busy_timeout = 5000; ${sqliteOutboxSql()}; CREATE TABLE seen (timeout)`);
    database.exec(`CREATE TRIGGER watch AFTER DELETE ON umbra_outbox
      BEGIN INSERT INTO seen SELECT timeout FROM pragma_busy_timeout; END`);
    const outbox = open({ queue: openStore({ file: newFile() }) });
    outbox.enqueue(ship, {});
    await outbox.start();
    await drained(outbox);
    expect([database.prepare('SELECT timeout FROM seen').all()[0].timeout, timeoutNow()]).toEqual([0, 5000]);
  });

  test("another connection's rows are found, and its lock is no outage", async () => {
    const other: any = loadDriver()(file, false);
    other.exec(sqliteOutboxSql());
    const queue = openStore({ file: newFile() });
    await open({ queue }).start();
    other.exec('BEGIN EXCLUSIVE');
    open({ database: other }).enqueue(ship, {}, { id: 'a' });
    await queue.stats();
    other.exec('COMMIT');
    other.close();
    await until(() => queue.get('a'));
    expect(await idsIn(queue)).toEqual(['a']);
  });

  if (!hasNodeSqlite) {
    test('enqueue fits in database.transaction, and makes the table if it is missing', async () => {
      const app = new Better(':memory:').defaultSafeIntegers();
      const queue = openStore({ file: newFile() });
      const outbox = open({ queue, database: app });
      const save = app.transaction((id: string) => {
        outbox.enqueue(ship, {}, { id });
        if (id === 'undone') throw new Error('No');
      });
      expect(() => save('undone')).toThrow('No');
      save('kept');
      await outbox.start();
      await drained(outbox);
      expect(await idsIn(queue)).toEqual(['kept']);
    });
  }
});
