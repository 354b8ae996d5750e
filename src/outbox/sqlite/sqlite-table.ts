import { checkObject } from '../../host/arguments.js';
import { codedError } from '../../operations/coded-error.js';
import { messageOf } from '../../progress/errors.js';
import { OUTBOX_FORMAT, type OutboxRow } from '../outbox-row.js';
import { MOST_CHARACTERS, MOST_ROWS, notAnOutbox, type OutboxTable, type Relayed } from '../outbox-table.js';
import { DEFAULT_TABLE, quoteName } from '../table-name.js';

/** A `DatabaseSync` of `node:sqlite`, or a `Database` of better-sqlite3. */
export interface SqliteDatabase {
  /** Runs statements. */
  exec(sql: string): unknown;
  /** Compiles a statement. */
  prepare(sql: string): unknown;
}

interface Statement {
  run(...parameters: string[]): unknown;
  all(...parameters: string[]): Record<string, unknown>[];
}

/** The SQL that makes the table of a `SqliteOutbox`, for your own migrations. It does nothing if the table exists. */
export function sqliteOutboxSql(options: { readonly table?: string | undefined } | string = {}): string {
  const place = typeof options === 'string' ? { table: options } : options;
  checkObject('options', place);
  // With AUTOINCREMENT no position is used twice, so a slow relay cannot delete a later row in place of its own.
  return `CREATE TABLE IF NOT EXISTS ${quoteName('table', place.table ?? DEFAULT_TABLE)} (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  format INTEGER NOT NULL,
  job TEXT NOT NULL,
  error TEXT
);
`;
}

/** @internal Shares the application's connection, and so reads and deletes only while that has no open transaction. */
export class SqliteTable implements OutboxTable {
  readonly pollInterval = 50;
  readonly #name: string;
  readonly #schemaSql: string;
  readonly #statements = new Map<string, Statement>();
  /** What is still to be written of the last batch. */
  #unwritten: Relayed | undefined;

  constructor(
    private readonly database: SqliteDatabase,
    table = DEFAULT_TABLE,
  ) {
    this.#name = quoteName('table', table);
    this.#schemaSql = sqliteOutboxSql(table);
  }

  insert(job: string): void {
    const insert = (): unknown =>
      this.#prepare(`INSERT INTO ${this.#name} (format, job) VALUES (${OUTBOX_FORMAT}, ?)`).run(job);
    try {
      insert();
    } catch (error) {
      if (!isTableMissing(error)) throw error;
      this.database.exec(this.#schemaSql);
      insert();
    }
  }

  async prepare(): Promise<void> {
    try {
      this.database.exec(this.#schemaSql);
      this.#prepare(`SELECT position, format, job, error FROM ${this.#name}`);
    } catch (error) {
      throw /no such column/.test(messageOf(error))
        ? notAnOutbox(this.#name, messageOf(error))
        : this.#unavailable(error);
    }
  }

  /** The outbox itself tells of its own rows, and polling finds those of other processes. */
  watch(): () => Promise<void> {
    return async () => {};
  }

  async relayBatch(relay: (rows: readonly OutboxRow[]) => Promise<Relayed>): ReturnType<OutboxTable['relayBatch']> {
    try {
      if (this.#isInTransaction()) return 'busy';
      const rows = this.#withoutWaiting(() => {
        this.#writeDown();
        return this.#readOldest();
      });
      if (rows.length === 0) return 'empty';
      this.#unwritten = await relay(rows);
      if (!this.#isInTransaction()) this.#withoutWaiting(() => this.#writeDown());
      return 'relayed';
    } catch (error) {
      // A rollback can take the table with it, and the next `insert` makes it again.
      if (isTableMissing(error)) return 'empty';
      if (/database( table)? is locked|connection is busy/.test(messageOf(error))) return 'busy';
      throw this.#unavailable(error);
    }
  }

  async count(): ReturnType<OutboxTable['count']> {
    try {
      const [row] = this.#prepare(`SELECT count(*) AS total, count(error) AS refused FROM ${this.#name}`).all();
      return { all: Number(row?.total), refused: Number(row?.refused) };
    } catch (error) {
      if (isTableMissing(error)) return { all: 0, refused: 0 };
      throw this.#unavailable(error);
    }
  }

  /** SQLite would wait for another connection's lock with the event loop blocked, in better-sqlite3 for five seconds. */
  #withoutWaiting<Result>(task: () => Result): Result {
    // Prepared anew, since SQLite reads the setting while it compiles the statement.
    const [setting] = (this.database.prepare('PRAGMA busy_timeout') as Statement).all();
    const timeout = Number(setting?.timeout);
    if (!(timeout > 0)) return task();
    this.database.exec('PRAGMA busy_timeout = 0');
    try {
      return task();
    } finally {
      this.database.exec(`PRAGMA busy_timeout = ${timeout}`);
    }
  }

  #isInTransaction(): boolean {
    const known: unknown = Reflect.get(this.database, 'inTransaction') ?? Reflect.get(this.database, 'isTransaction');
    if (typeof known === 'boolean') return known;
    // Before Node 22.16, node:sqlite tells only by refusing to begin another.
    try {
      this.database.exec('BEGIN; COMMIT');
      return false;
    } catch (error) {
      if (/within a transaction/.test(messageOf(error))) return true;
      throw error;
    }
  }

  #readOldest(): OutboxRow[] {
    const waiting = `FROM ${this.#name} WHERE error IS NULL`;
    const sizes = this.#prepare(
      `SELECT octet_length(job) AS size ${waiting} ORDER BY position LIMIT ${MOST_ROWS}`,
    ).all();
    let characters = 0;
    const fitting = sizes.filter(({ size }) => (characters += Number(size)) - Number(size) < MOST_CHARACTERS);
    if (fitting.length === 0) return [];
    return this.#prepare(`SELECT position, format, job ${waiting} ORDER BY position LIMIT ?`)
      .all(String(fitting.length))
      .map(({ position, format, job }) => ({ position: String(position), format: Number(format), job: String(job) }));
  }

  #writeDown(): void {
    if (this.#unwritten === undefined) return;
    const { stored, refused } = this.#unwritten;
    const remove = `DELETE FROM ${this.#name} WHERE position IN (SELECT value FROM json_each(?))`;
    if (stored.length > 0) this.#prepare(remove).run(`[${stored.join()}]`);
    const refuse = `UPDATE ${this.#name} AS outbox SET error = refused.value ->> 'error'
      FROM json_each(?) AS refused WHERE outbox.position = CAST(refused.value ->> 'position' AS INTEGER)`;
    if (refused.length > 0) this.#prepare(refuse).run(JSON.stringify(refused));
    this.#unwritten = undefined;
  }

  #prepare(sql: string): Statement {
    const statement = this.#statements.get(sql) ?? (this.database.prepare(sql) as Statement);
    this.#statements.set(sql, statement);
    return statement;
  }

  #unavailable(error: unknown): Error {
    return codedError(
      'ERR_OUTBOX_UNAVAILABLE',
      `The outbox cannot use its table ${this.#name} in SQLite: ${messageOf(error)}`,
      error,
    );
  }
}

function isTableMissing(error: unknown): boolean {
  return messageOf(error).startsWith('no such table');
}
