/**
 * Enqueues jobs in the application's own transactions, through a table in its database.
 *
 * @module umbra-jobs/outbox
 */

export type { OutboxEnqueueOptions, OutboxOptions, OutboxStats } from './outbox.js';
export { OUTBOX_FORMAT } from './outbox-row.js';
export type { PostgresClient, PostgresPool } from './postgres/driver.js';
export { PostgresOutbox, type PostgresOutboxOptions } from './postgres/postgres-outbox.js';
export { postgresOutboxSql, type PostgresTableOptions } from './postgres/schema.js';
export { SqliteOutbox, type SqliteOutboxOptions } from './sqlite/sqlite-outbox.js';
export { sqliteOutboxSql, type SqliteDatabase } from './sqlite/sqlite-table.js';
