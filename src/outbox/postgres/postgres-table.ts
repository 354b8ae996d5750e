import { fieldOf, messageOf } from '../../progress/errors.js';
import { OUTBOX_FORMAT, type OutboxRow } from '../outbox-row.js';
import { MOST_CHARACTERS, MOST_ROWS, notAnOutbox, type OutboxTable, type Relayed } from '../outbox-table.js';
import { ignore, unavailable, withClient, type PgPool, type PostgresClient, type Query } from './driver.js';
import { CHANNEL, Notifications } from './notifications.js';
import { postgresOutboxSql, quoteTable, type PostgresTableOptions } from './schema.js';

/** "UMBR" in ASCII. It keeps our advisory locks apart from the application's. */
const LOCK_CLASS = 0x554d4252;
const UNDEFINED_COLUMN = '42703';
const UNDEFINED_TABLE = '42P01';

/**
 * A relay that freezes loses its lock after the timeout, so another goes on. Without the last setting, a backlog that
 * PostgreSQL has no statistics for would be sorted whole for each batch.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL idle_in_transaction_session_timeout = '15s';
  SET LOCAL enable_sort = off`;

/** Keeps no state on a connection beyond a transaction, and so works behind PgBouncer. */
export class PostgresTable implements OutboxTable {
  readonly pollInterval = 1000;
  readonly #name: string;
  readonly #schemaSql: string;

  constructor(
    private readonly pool: PgPool,
    place: PostgresTableOptions,
  ) {
    this.#name = quoteTable(place);
    this.#schemaSql = postgresOutboxSql(place);
  }

  /** PostgreSQL sends the notification at the commit, and none after a rollback. */
  async insert(client: PostgresClient, job: string): Promise<void> {
    const insert = `INSERT INTO ${this.#name} (format, job) VALUES (${OUTBOX_FORMAT}, $1)`;
    try {
      await client.query(`WITH added AS (${insert}) SELECT pg_notify('${CHANNEL}', '')::text`, [job]);
    } catch (error) {
      // Any other stays as it is, since the caller may retry its transaction by the code.
      if (fieldOf(error, 'code') !== UNDEFINED_TABLE) throw error;
      const remedy = 'Call start() first, or run postgresOutboxSql() in a migration';
      throw Object.assign(error as Error, { message: `The outbox's table ${this.#name} does not exist. ${remedy}` });
    }
  }

  async prepare(): Promise<void> {
    const fault = await this.#use(async (query) => {
      // Even with IF NOT EXISTS, creating needs a right that the application may lack, and fails in a race.
      const [found] = await query('SELECT to_regclass($1)::text AS name', [this.#name]);
      if (found?.name === null) await query(`SELECT pg_advisory_xact_lock(${LOCK_CLASS}, 0); ${this.#schemaSql}`);
      return query(`SELECT position, format, job, error FROM ${this.#name} LIMIT 0`).then(ignore, (error: unknown) => {
        if (fieldOf(error, 'code') !== UNDEFINED_COLUMN) throw error;
        return messageOf(error);
      });
    });
    if (fault) throw notAnOutbox(this.#name, fault);
  }

  watch(onRows: () => void): () => Promise<void> {
    // Polling keeps a client idle in the pool, whose loss would end a process that has no listener of its own.
    const onPoolError = (): void => {};
    const notifications = new Notifications(this.pool, onRows);
    this.pool.on?.('error', onPoolError);
    return async () => {
      await notifications.stop();
      this.pool.off?.('error', onPoolError);
    };
  }

  /** One relay has the table at a time. It always reads from the start, since an early position may commit late. */
  relayBatch(relay: (rows: readonly OutboxRow[]) => Promise<Relayed>): ReturnType<OutboxTable['relayBatch']> {
    return this.#use(async (query) => {
      await query(BEGIN);
      const lock = `SELECT pg_try_advisory_xact_lock(${LOCK_CLASS}, $1::regclass::oid::int)::text AS got`;
      const [answer] = await query(lock, [this.#name]);
      const rows = answer?.got === 'true' ? await this.#readOldest(query) : undefined;
      if (rows?.length) await this.#writeDown(query, await relay(rows));
      await query('COMMIT');
      if (rows === undefined) return 'busy';
      return rows.length > 0 ? 'relayed' : 'empty';
    });
  }

  async count(): ReturnType<OutboxTable['count']> {
    const text = `SELECT count(*) AS total, count(error) AS refused FROM ${this.#name}`;
    const [row] = await this.#use((query) => query(text));
    return { all: Number(row?.total), refused: Number(row?.refused) };
  }

  async #readOldest(query: Query): Promise<OutboxRow[]> {
    const rows = await query(`
      SELECT position::text AS place, format, job FROM (
        SELECT *, sum(octet_length(job)) OVER (ORDER BY position) - octet_length(job) AS size_before
        FROM (SELECT * FROM ${this.#name} WHERE error IS NULL ORDER BY position LIMIT ${MOST_ROWS}) AS oldest
      ) AS measured WHERE size_before < ${MOST_CHARACTERS} ORDER BY position`);
    return rows.map(({ place, format, job }) => ({
      position: String(place),
      format: Number(format),
      job: String(job),
    }));
  }

  async #writeDown(query: Query, { stored, refused }: Relayed): Promise<void> {
    if (stored.length > 0) await query(`DELETE FROM ${this.#name} WHERE position = ANY ($1::bigint[])`, [stored]);
    if (refused.length === 0) return;
    await query(
      `UPDATE ${this.#name} AS outbox SET error = refused.error
        FROM unnest($1::bigint[], $2::text[]) AS refused (position, error) WHERE outbox.position = refused.position`,
      [refused.map(({ position }) => position), refused.map(({ error }) => error)],
    );
  }

  async #use<Result>(task: (query: Query) => Promise<Result>): Promise<Result> {
    try {
      return await withClient(this.pool, task);
    } catch (error) {
      throw unavailable(this.pool, this.#name, error);
    }
  }
}
