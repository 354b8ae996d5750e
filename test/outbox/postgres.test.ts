import { expect, test } from '@jest/globals';
import { once } from 'node:events';
import { inspect } from 'node:util';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import { postgresOutboxSql } from 'umbra-jobs/outbox';
import { newFile, openStore, until } from '../sqlite/harness.js';
import { setUp } from '../support/jobs.js';
import { drained, testOutbox } from './contract.js';
import { describeWithPostgres, idsIn, ship, usePostgres } from './harness.js';
import { loadSample } from './manual-samples.js';

describeWithPostgres('an outbox in PostgreSQL', () => {
  const postgres = usePostgres();

  async function transaction(outbox, body) {
    const client = await postgres.connect();
    await client.query('BEGIN');
    const answer = await body((...args) => outbox.enqueue(client, ...args));
    await client.query(answer === false ? 'ROLLBACK' : 'COMMIT');
    await client.end();
  }

  function withStore(options = {}) {
    const local = setUp();
    const queue = openStore({ file: newFile(), manager: local.manager });
    return { ...local, queue, outbox: postgres.open({ queue, ...options }) };
  }

  testOutbox({ open: postgres.open, transaction, sql: postgres.sql });

  test('a transaction that stays open delays no other, and is not skipped, with a pool of one client', async () => {
    const pool = postgres.newPool({ max: 1 });
    const { queue, outbox } = withStore({ pool });
    await outbox.start();
    await transaction(outbox, async (enqueue) => {
      await enqueue(ship, {}, { id: 'slow' });
      await outbox.enqueue(pool, ship, {}, { id: 'quick' });
      await until(() => queue.get('quick'));
      expect(await idsIn(queue)).toEqual(['quick']);
    });
    await drained(outbox);
    expect(await idsIn(queue)).toEqual(['quick', 'slow']);
  });

  test('close does not wait for a client of a full pool, and nothing is relayed after it', async () => {
    const pool = postgres.newPool({ max: 1 });
    const { queue, outbox } = withStore({ pool });
    await outbox.start();
    const client = await pool.connect();
    await outbox.enqueue(client, ship, {});
    await until(() => pool.waitingCount === 1);
    await outbox.close();
    const lent = once(pool, 'acquire');
    client.release();
    await lent;
    expect([await outbox.stats(), await idsIn(queue)]).toEqual([{ waiting: 1, refused: 0 }, []]);
  }, 9000);

  test('a commit sends a notification, which the relay listens for again after a lost connection', async () => {
    const { outbox } = withStore();
    const listeners = () => postgres.sql(`SELECT pid FROM pg_stat_activity WHERE query = 'LISTEN umbra_outbox'`);
    await outbox.start();
    await until(async () => (await listeners()).length === 1);
    const [{ pid }] = await listeners();
    await postgres.sql(`SELECT pg_terminate_backend(${pid})`);
    await until(async () => (await listeners()).some((listener) => listener.pid !== pid));

    const client = await postgres.connect();
    const heard = new Promise((resolve) => client.on('notification', ({ channel }) => resolve(channel)));
    await client.query('LISTEN umbra_outbox');
    await transaction(outbox, (enqueue) => enqueue(ship, {}));
    expect(await heard.finally(() => client.end())).toBe('umbra_outbox');
  });

  test('a pool that gives no notifications is polled', async () => {
    const pool = postgres.newPool();
    const { queue, outbox } = withStore({ pool: { connect: () => pool.connect() } });
    await outbox.start();
    await outbox.stats();
    await outbox.enqueue(pool, ship, {}, { id: 'a' });
    await drained(outbox);
    expect(await idsIn(queue)).toEqual(['a']);
  });

  test('an outage is reported once, with no password, and the relay goes on after it', async () => {
    const pool = postgres.newPool({ connectionString: postgres.server.url.replace('app@', 'app:hunter2@') });
    let tries = 0;
    const connect = pool.connect.bind(pool);
    pool.connect = (...args: []) => (tries++, connect(...args));
    const { queue, outbox, errors } = withStore({ pool });
    await outbox.start();
    await postgres.server.kill();
    const triesBefore = tries;
    await until(() => tries >= triesBefore + 3);
    await expect(withStore().outbox.start()).rejects.toMatchObject({ code: 'ERR_OUTBOX_UNAVAILABLE' });
    await postgres.server.boot();
    await transaction(outbox, (enqueue) => enqueue(ship, {}, { id: 'a' }));
    await until(() => queue.get('a'));
    expect(errors).toMatchObject([{ status: { cause: { code: 'ERR_OUTBOX_UNAVAILABLE' } } }]);
    expect(inspect(errors, { depth: 10, showHidden: true })).not.toContain('hunter2');
  });

  test("many relays can make the table at once, and a migration's table needs no right to create", async () => {
    await Promise.all(Array.from({ length: 6 }, () => withStore().outbox.start()));
    const place = { schema: 'my app', table: 'x'.repeat(63) };
    await expect(withStore({ table: 'none' }).outbox.enqueue(postgres.newPool(), ship, {})).rejects.toThrow(
      'postgresOutboxSql()',
    );
    await postgres.sql(`CREATE SCHEMA "my app"; ${postgresOutboxSql(place)}
      CREATE ROLE limited LOGIN; GRANT USAGE ON SCHEMA "my app" TO limited;
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA "my app" TO limited`);
    const pool = postgres.newPool({ connectionString: postgres.server.url.replace('app@', 'limited@') });
    const { queue, outbox } = withStore({ pool, ...place });
    await outbox.start();
    await outbox.enqueue(pool, ship, {}, { id: 'a' });
    await drained(outbox);
    expect(await idsIn(queue)).toEqual(['a']);
  });

  test.each(['Drizzle', 'Kysely'])("the manual's lines for %s write in its transaction", async (builder) => {
    const pool = postgres.newPool();
    const { queue, outbox } = withStore();
    await outbox.start();
    const { clientOf } = await loadSample(builder);
    const db: any = builder === 'Drizzle' ? drizzle(pool) : new Kysely({ dialect: new PostgresDialect({ pool }) });
    const inTransaction = (body) => (builder === 'Drizzle' ? db.transaction(body) : db.transaction().execute(body));
    const input = { text: "$1 ' \0" };
    const failing = async (tx) => (
      await outbox.enqueue(clientOf(tx), ship, input, { id: 'undone' }),
      Promise.reject(new Error('No'))
    );
    await expect(inTransaction(failing)).rejects.toThrow('No');
    await inTransaction((tx) => outbox.enqueue(clientOf(tx), ship, input, { id: 'kept' }));
    await drained(outbox);
    expect([await idsIn(queue), (await (await queue.get('kept'))!.inspect()).input]).toEqual([['kept'], input]);
  });
});
