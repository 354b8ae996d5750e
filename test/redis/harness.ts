import { spawnSync } from 'node:child_process';
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import Redis from 'ioredis';
import { defineOperation } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { LocalRedis } from '../../examples/cluster/local-redis.js';
import { gate, setUp } from '../support/jobs.js';

export { until } from '../operations/harness.js';

const hasRedis = spawnSync('redis-server', ['--version']).status === 0;
const HOW_TO_GET = 'Install Redis (on Debian: apt-get install redis-server).';

/** What a cluster may keep in Redis when it has no jobs. Each is small, and does not grow. */
const PERMANENT_KEYS = /:(arrivals|fence|jobs:(meta|id|events|marker|pc|stalled|stalled-check))$/;

/** Tests that need Redis. Without it they are skipped, and say so, unless REQUIRE_REAL_PARTS is set. */
export function describeWithRedis(title: string, body: () => void) {
  jest.setTimeout(60_000);
  if (hasRedis) return describe(title, body);
  if (process.env.REQUIRE_REAL_PARTS) return test(title, () => expect(`No redis-server. ${HOW_TO_GET}`).toBe(''));
  process.stderr.write(`Skipped the tests of "${title}", which need redis-server. ${HOW_TO_GET}\n`);
  describe.skip(title, body);
}

/** A Redis for one group of tests, which is emptied after each. */
export function useRedis(...settings: string[]) {
  const clusters: Cluster[] = [];
  const world = {
    server: undefined as unknown as LocalRedis,
    client: undefined as unknown as Redis,

    /** Stands for one process. */
    open(options = {}, managerOptions = {}) {
      const local = setUp(managerOptions);
      const cluster = new Cluster({ name: 'test', connection: world.server.url, manager: local.manager, ...options });
      clusters.push(cluster);
      return { ...local, cluster };
    },

    async serving(operations, options = {}, serveOptions = {}) {
      const opened = world.open({ operations, ...options });
      await opened.cluster.serve(serveOptions);
      return opened;
    },

    /** Since `CONFIG RESETSTAT`, in scripts too. */
    callsOf: async (command: string) =>
      Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(await world.client.info('commandstats'))?.[1] ?? 0),
    leftovers: async (client?: Redis) =>
      (await (client ?? world.client).keys('*')).filter((key) => !PERMANENT_KEYS.test(key)),
    ruleKeys: async (client?: Redis) =>
      (await world.leftovers(client)).filter((key) => !/}:(jobs:|canceled)/.test(key)),
  };

  beforeAll(async () => {
    world.server = await LocalRedis.start(...settings);
    world.client = new Redis(world.server.url, { maxRetriesPerRequest: null, retryStrategy: () => 20 }).on(
      'error',
      () => {},
    );
  });
  afterEach(async () => {
    await Promise.all(clusters.splice(0).map((cluster) => cluster.close({ timeout: 0 })));
    await world.client.flushall();
  });
  afterAll(async () => {
    world.client.disconnect();
    await world.server.remove();
  });
  return world;
}

/** Asks Redis, or a cluster, again and again. */
export async function eventually(condition: () => Promise<unknown>) {
  while (!(await condition()));
}

/** An operation whose runs last until the test ends them. Its input is `{ name }`, with a key into `rules` as `rule`. */
export function gated(rules = {}) {
  const runs: any[] = [];
  const operation = defineOperation({
    id: 'gated',
    name: ({ name }: any) => name,
    rule: ({ rule }) => rules[rule],
    run({ name, quick }, monitor, { fencingToken }) {
      const { promise, open, fail } = gate();
      runs.push({ name, monitor, fencingToken, finish: open, fail });
      monitor.signal.addEventListener('abort', () => name.startsWith('deaf') || fail(monitor.signal.reason));
      return quick ? name : promise;
    },
  });
  const arrivals = (name: string) => runs.filter((run) => run.name === name);
  /** Resolves with the `nth` run of a job, once it has begun. */
  const runOf = async (name: string, nth = 0) => {
    while (arrivals(name).length <= nth) await new Promise(setImmediate);
    return arrivals(name)[nth];
  };
  return { operation, runs, runOf, started: () => runs.map(({ name }) => name) };
}
