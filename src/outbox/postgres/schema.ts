import { createHash } from 'node:crypto';
import { checkObject } from '../../host/arguments.js';
import { DEFAULT_TABLE, LONGEST_NAME_BYTES, quoteName } from '../table-name.js';

/** Where an outbox's table is in PostgreSQL. */
export interface PostgresTableOptions {
  /** The name of the table, as one identifier. Each queue needs its own. Default: `umbra_outbox`. */
  readonly table?: string | undefined;
  /** The schema of the table, which must exist. Default: that of the connection's `search_path`. */
  readonly schema?: string | undefined;
}

/** @internal */
export function quoteTable({ table = DEFAULT_TABLE, schema }: PostgresTableOptions): string {
  return `${schema === undefined ? '' : `${quoteName('schema', schema)}.`}${quoteName('table', table)}`;
}

/** The SQL that makes the table of a `PostgresOutbox`, for your own migrations. It does nothing if the table exists. */
export function postgresOutboxSql(options: PostgresTableOptions | string = {}): string {
  const place = typeof options === 'string' ? { table: options } : options;
  checkObject('options', place);
  const table = quoteTable(place);
  const index = quoteName('table', indexNameOf(place.table ?? DEFAULT_TABLE));
  return `CREATE TABLE IF NOT EXISTS ${table} (
  position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  format integer NOT NULL,
  job text NOT NULL,
  error text
);
CREATE INDEX IF NOT EXISTS ${index} ON ${table} (position) WHERE error IS NULL;
`;
}

function indexNameOf(table: string): string {
  const name = `${table}_waiting`;
  if (Buffer.byteLength(name) <= LONGEST_NAME_BYTES) return name;
  return `${DEFAULT_TABLE}_${createHash('sha1').update(table).digest('hex')}`;
}
