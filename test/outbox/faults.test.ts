// SOAK_FAULTS and SOAK_SEED widen the search.
import { afterEach, expect, test } from '@jest/globals';
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import fc from 'fast-check';
import { defineOperation, KeyRule } from 'umbra-jobs';
import { postgresOutboxSql } from 'umbra-jobs/outbox';
import { describeWithRedis, eventually, until, useRedis } from '../redis/harness.js';
import { describeWithPostgres, usePostgres } from './harness.js';

const FAULTS = Number(process.env.SOAK_FAULTS ?? 5);
const SEED = Number(process.env.SOAK_SEED ?? 1);
const EXPECTED_ERRORS = /ERR_OUTBOX_UNAVAILABLE|ERR_REDIS_UNAVAILABLE/;

describeWithPostgres('an outbox under faults', () => {
  const postgres = usePostgres();
  describeWithRedis('with a cluster', () => {
    const redis = useRedis('--appendonly', 'yes', '--appendfsync', 'always');
    const children: ChildProcess[] = [];
    afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

    test(
      'the jobs are exactly the committed rows, in order for each key',
      async () => {
        const choices = fc.sample(fc.noBias(fc.nat(1000)), { seed: SEED, numRuns: 101 + FAULTS });
        const surprises: string[] = [];
        async function start(role: string, name = '') {
          const settings = { role, name, choices, postgres: postgres.server.url, redis: redis.server.url };
          const child = fork(new URL('./fixtures/process.js', import.meta.url), [JSON.stringify(settings)], {
            execArgv: [],
          });
          children.push(child);
          await new Promise<void>((resolve) =>
            child.on('message', ({ isReady, code, message }: any) => {
              if (isReady) resolve();
              else if (!EXPECTED_ERRORS.test(code)) surprises.push(message);
            }),
          );
          return child;
        }
        const committed = async () => Number((await postgres.sql('SELECT count(*) FROM orders'))[0].count);
        async function moreCommits(count: number) {
          const goal = (await committed()) + count;
          await eventually(async () => (await committed()) >= goal);
        }

        await postgres.sql(`CREATE TABLE orders (key text, number integer); ${postgresOutboxSql()}`);
        const relays = await Promise.all([start('relay'), start('relay')]);
        const producers = await Promise.all(['p', 'q'].map((name) => start('producer', name)));
        for (const [round, choice] of choices.slice(0, FAULTS).entries()) {
          await moreCommits(5 + (choice % 20));
          // Each kind comes in any run, however short.
          const kind = round < 3 ? round : choice % 4;
          if (kind === 1) await postgres.server.kill().then(() => postgres.server.boot());
          else if (kind === 2)
            await redis.server
              .kill()
              .then(() => moreCommits(10))
              .then(() => redis.server.boot());
          else relays.splice(choice % 2, 1, (relays[choice % 2].kill('SIGKILL'), await start('relay')));
        }
        await Promise.all(producers.map((producer) => (producer.send('stop'), once(producer, 'exit'))));
        await eventually(async () => (await postgres.sql('SELECT 1 FROM umbra_outbox LIMIT 1')).length === 0);

        const ran: Record<string, number[]> = {};
        const ship = defineOperation({
          id: 'ship',
          rule: ({ key }: any) => new KeyRule(key),
          run: ({ key, number }) => (ran[key] ??= []).push(number),
        });
        const { cluster } = redis.open({ operations: [ship] });
        const { waiting } = await cluster.stats();
        await cluster.serve();
        await until(() => Object.values(ran).flat().length >= waiting);
        const orders = await postgres.sql(
          'SELECT key, array_agg(number ORDER BY number) AS numbers FROM orders GROUP BY key',
        );
        expect(orders).toHaveLength(4);
        expect([ran, surprises]).toEqual([Object.fromEntries(orders.map(({ key, numbers }) => [key, numbers])), []]);
      },
      60_000 + FAULTS * 5000,
    );
  });
});
