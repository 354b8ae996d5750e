import { checkObject, hasMethod, wrongType } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { Operation } from '../../operations/operation.js';
import { Outbox, type OutboxEnqueueOptions, type OutboxOptions } from '../outbox.js';
import { SqliteTable, type SqliteDatabase } from './sqlite-table.js';

/** Options of a `SqliteOutbox`. */
export interface SqliteOutboxOptions extends OutboxOptions {
  /** The application's own connection, on which its transactions run. */
  readonly database: SqliteDatabase;
}

const OPTIONS = /* @__PURE__ */ new KnownOptions<SqliteOutboxOptions>(
  'SqliteOutbox',
  { database: true, queue: true, table: true },
  [{ db: 'Use "database"', 'manager onError': "Faults go to the onError of the queue's manager" }],
);

/** Enqueues jobs in the transactions of an application's SQLite database, and relays those that commit to a queue. */
export class SqliteOutbox extends Outbox {
  readonly #table: SqliteTable;

  constructor(options: SqliteOutboxOptions) {
    checkObject('options', options);
    OPTIONS.check(options);
    const { database } = options;
    if (!hasMethod(database, 'prepare') || !hasMethod(database, 'exec'))
      throw wrongType('database', 'an open database of node:sqlite or better-sqlite3', database);
    const table = new SqliteTable(database, options.table);
    super(table, options.queue);
    this.#table = table;
  }

  /** Writes a job in the connection's open transaction, and gives its id. The queue gets the job if and only if that commits. */
  enqueue<Input>(operation: Operation<Input>, input: NoInfer<Input>, options?: OutboxEnqueueOptions): string;
  /** The same for an operation with no input. */
  enqueue(operation: Operation<void>): string;
  enqueue(operation: Operation, input?: unknown, options: OutboxEnqueueOptions = {}): string {
    const { id } = this.writeRow(operation, input, options, (text) => this.#table.insert(text));
    this.noteRows();
    return id;
  }
}
