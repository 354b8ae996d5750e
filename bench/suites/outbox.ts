// How fast a backlog of rows reaches a queue, and how soon a single row does.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import pg from 'pg';
import { defineOperation, JobManager } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { PostgresOutbox, postgresOutboxSql, SqliteOutbox, type SqliteDatabase } from 'umbra-jobs/outbox';
import { JobStore } from 'umbra-jobs/sqlite';
import { LocalPostgres } from '../../test/support/local-postgres.js';
import { burst, millisecondsOf, tenfold, type Comparison, type Measure } from '../harness/comparison.js';
import { connection, setUp as setUpRedis } from './cluster.js';
import { setUp as setUpFolder, withFile } from './store.js';

const AT_A_TIME = 1000;

export async function setUp(): Promise<() => Promise<void>> {
  await setUpFolder();
  const [endRedis, postgres] = await Promise.all([setUpRedis(), LocalPostgres.start()]);
  process.env.BENCH_POSTGRES = postgres.url;
  return () => postgres.remove().then(endRedis);
}

const ship = defineOperation({ id: 'ship', run(_input: { order: number }) {} });

type Queue = JobStore | Cluster;
type WithQueue = (use: (queue: Queue) => Promise<number>) => Promise<number>;

/** Writes `size` rows, and gives an outbox that has not started, and what ends it. */
type Fill = (queue: Queue, size: number) => Promise<[outbox: PostgresOutbox | SqliteOutbox, end: () => unknown]>;

const using = (queue: Queue, use: Parameters<WithQueue>[0]): Promise<number> => use(queue).finally(() => queue.close());

const inStore: WithQueue = (use) => withFile((file) => using(new JobStore({ file, manager: new JobManager() }), use));

const inCluster: WithQueue = async (use) => {
  const redis = new Redis(connection());
  await redis.flushall();
  await redis.quit();
  return using(new Cluster({ name: 'bench', connection: connection(), manager: new JobManager() }), use);
};

async function openPostgres(queue: Queue): Promise<{ pool: pg.Pool; outbox: PostgresOutbox }> {
  const pool = new pg.Pool({ connectionString: process.env.BENCH_POSTGRES });
  await pool.query(`DROP TABLE IF EXISTS umbra_outbox; ${postgresOutboxSql()}`);
  return { pool, outbox: new PostgresOutbox({ pool, queue }) };
}

const fillPostgres: Fill = async (queue, size) => {
  const { pool, outbox } = await openPostgres(queue);
  // One statement for each row would take far longer than what is measured.
  const jobs: string[] = [];
  const collector = { query: async (_text: string, values: string[]) => jobs.push(...values) };
  for (let order = 0; order < size; order++) await outbox.enqueue(collector, ship, { order });
  await pool.query('INSERT INTO umbra_outbox (format, job) SELECT 1, unnest($1::text[])', [jobs]);
  return [outbox, () => pool.end()];
};

const fillSqlite: Fill = async (queue, size) => {
  const { DatabaseSync } = process.getBuiltinModule('node:sqlite') as {
    DatabaseSync: new (file: string) => SqliteDatabase;
  };
  const folder = mkdtempSync(join(tmpdir(), 'umbra-outbox-'));
  const database = new DatabaseSync(join(folder, 'app.db'));
  const outbox = new SqliteOutbox({ database, queue });
  database.exec('PRAGMA journal_mode = WAL; BEGIN');
  for (let order = 0; order < size; order++) outbox.enqueue(ship, { order });
  database.exec('COMMIT');
  return [outbox, () => rmSync(folder, { recursive: true })];
};

function relayed(fill: Fill, withQueue: WithQueue): Measure {
  return async (size) =>
    size === 0
      ? 0
      : withQueue(async (queue) => {
          const [outbox, end] = await fill(queue, size);
          const figure = await millisecondsOf(async () => {
            await outbox.start();
            while ((await queue.stats()).waiting < size) await setTimeout(20);
            await outbox.close();
          });
          await end();
          return figure;
        });
}

function direct(withQueue: WithQueue): Measure {
  return async (size) =>
    size === 0
      ? 0
      : withQueue((queue) =>
          millisecondsOf(async () => {
            for (let done = 0; done < size; done += AT_A_TIME)
              await burst(AT_A_TIME, (n) => queue.enqueue(ship, { order: done + n }));
          }),
        );
}

/** The longest time from a commit until the queue has the job. */
const latency: Measure = async (size) =>
  inStore(async (queue) => {
    const { pool, outbox } = await openPostgres(queue);
    await outbox.start();
    let longest = 0;
    for (let order = 0; order < size; order++) {
      await setTimeout(20);
      const id = await outbox.enqueue(pool, ship, { order });
      const arrival = async (): Promise<void> => {
        while (!(await queue.get(id))) await setTimeout(1);
      };
      longest = Math.max(longest, await millisecondsOf(arrival));
    }
    await outbox.close();
    await pool.end();
    return longest;
  });

function backlog(title: string, fill: Fill, withQueue: WithQueue): Comparison {
  return {
    title: `A backlog of rows, from ${title}`,
    size: 10_000,
    warmUp: 2000,
    rounds: 3,
    contenders: {
      'umbra-jobs, direct': direct(withQueue),
      'umbra-jobs, relayed': relayed(fill, withQueue),
      'umbra-jobs, ten times': tenfold(relayed(fill, withQueue)),
    },
    targets: [
      { of: 'umbra-jobs, relayed', over: 'umbra-jobs, direct', atMost: 2 },
      { of: 'umbra-jobs, ten times', over: 'umbra-jobs, relayed', atMost: 15 },
    ],
  };
}

export const comparisons: Comparison[] = [
  backlog('PostgreSQL to a store', fillPostgres, inStore),
  backlog('PostgreSQL to a cluster', fillPostgres, inCluster),
  ...(process.getBuiltinModule('node:sqlite') ? [backlog('SQLite to a store', fillSqlite, inStore)] : []),
  {
    title: 'The longest time from a commit in PostgreSQL to the job in a store',
    size: 100,
    rounds: 1,
    contenders: { 'umbra-jobs': latency },
    targets: [{ of: 'umbra-jobs', atMost: 100 }],
  },
];
