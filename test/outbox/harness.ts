import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import pg from 'pg';
import { defineOperation, KeyRule } from 'umbra-jobs';
import { PostgresOutbox } from 'umbra-jobs/outbox';
import { findPostgres, LocalPostgres } from '../support/local-postgres.js';

const HOW_TO_GET = 'Install PostgreSQL (on Debian: apt-get install postgresql).';

export const ship = defineOperation({
  id: 'ship',
  name: (input: any) => `Ship ${input?.order}`,
  rule: (input) => (input?.key === undefined ? undefined : new KeyRule(input.key)),
  family: 'shop',
  run: (input) => input,
});

export const idsIn = async (queue) => (await queue.list({ order: 'oldest', limit: 5000 })).jobs.map(({ id }) => id);

/** Tests that need PostgreSQL. Without it they are skipped, and say so, unless REQUIRE_REAL_PARTS is set. */
export function describeWithPostgres(title: string, body: () => void) {
  jest.setTimeout(60_000);
  if (findPostgres()) return describe(title, body);
  if (process.env.REQUIRE_REAL_PARTS) return test(title, () => expect(`No PostgreSQL. ${HOW_TO_GET}`).toBe(''));
  process.stderr.write(`Skipped the tests of "${title}", which need PostgreSQL. ${HOW_TO_GET}\n`);
  describe.skip(title, body);
}

/** A PostgreSQL for one group of tests, which is emptied after each. */
export function usePostgres() {
  const [outboxes, pools]: [PostgresOutbox[], pg.Pool[]] = [[], []];
  const world = {
    server: undefined as unknown as LocalPostgres,
    newPool(options = {}) {
      pools.push(new pg.Pool({ connectionString: world.server.url, ...options }));
      return pools.at(-1)!;
    },
    open(options) {
      outboxes.push(new PostgresOutbox({ pool: options.pool ?? world.newPool(), ...options }));
      return outboxes.at(-1)!;
    },
    async connect() {
      const client = new pg.Client(world.server.url).on('error', () => {});
      await client.connect();
      return client;
    },
    async sql(text: string) {
      const client = await world.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
  };
  beforeAll(async () => void (world.server = await LocalPostgres.start()));
  afterEach(async () => {
    await Promise.all(outboxes.splice(0).map((outbox) => outbox.close()));
    await Promise.all(pools.splice(0).map((pool) => pool.on('error', () => {}).end()));
    await world.sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
  });
  afterAll(() => world.server.remove());
  return world;
}
