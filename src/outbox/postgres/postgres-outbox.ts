import { checkObject, hasMethod, wrongType } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { Operation } from '../../operations/operation.js';
import { Outbox, type OutboxEnqueueOptions, type OutboxOptions } from '../outbox.js';
import type { PgPool, PostgresClient, PostgresPool } from './driver.js';
import { PostgresTable } from './postgres-table.js';
import type { PostgresTableOptions } from './schema.js';

/** Options of a `PostgresOutbox`. */
export interface PostgresOutboxOptions extends OutboxOptions, PostgresTableOptions {
  /** The relay borrows its clients, and opens one more connection with its settings to listen on. */
  readonly pool: PostgresPool;
}

const OPTIONS = /* @__PURE__ */ new KnownOptions<PostgresOutboxOptions>(
  'PostgresOutbox',
  { pool: true, queue: true, table: true, schema: true },
  [{ 'manager onError': "Faults go to the onError of the queue's manager" }],
);

/** Enqueues jobs in the transactions of a PostgreSQL database, and relays those that commit to a queue. */
export class PostgresOutbox extends Outbox {
  readonly #table: PostgresTable;

  constructor(options: PostgresOutboxOptions) {
    checkObject('options', options);
    OPTIONS.check(options);
    const { pool } = options;
    // A single client has `connect` too, and its transactions would be mixed with the relay's.
    if (!hasMethod(pool, 'connect') || hasMethod(pool, 'escapeIdentifier'))
      throw wrongType('pool', 'a Pool of pg', pool);
    const table = new PostgresTable(pool as PgPool, options);
    super(table, options.queue);
    this.#table = table;
  }

  /** Writes a job in the transaction of `client`, and gives its id. The queue gets the job if and only if that commits. */
  enqueue<Input>(
    client: PostgresClient,
    operation: Operation<Input>,
    input: NoInfer<Input>,
    options?: OutboxEnqueueOptions,
  ): Promise<string>;
  /** The same for an operation with no input. */
  enqueue(client: PostgresClient, operation: Operation<void>): Promise<string>;
  async enqueue(
    client: PostgresClient,
    operation: Operation,
    input?: unknown,
    options: OutboxEnqueueOptions = {},
  ): Promise<string> {
    if (!hasMethod(client, 'query'))
      throw wrongType('client', "the transaction's client, with query(text, values)", client);
    const { id, inserted } = this.writeRow(operation, input, options, (text) => this.#table.insert(client, text));
    await inserted;
    return id;
  }
}
