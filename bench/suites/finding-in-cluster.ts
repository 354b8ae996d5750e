// The suite `finding` for a cluster, which needs a Redis.
import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import type { Operation } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import type { Comparison } from '../harness/comparison.js';
import { connection } from './cluster.js';
import { comparisonsOf, longestStallOfLoop } from './finding-loads.js';

export { setUp } from './cluster.js';

type SlowCommand = [id: number, time: number, microseconds: number];

const open = (name: string, operations: Operation[] = []): Cluster =>
  new Cluster({ name, connection: connection(), operations });

/** That of the event loop or of Redis, whichever is longer. */
async function longestStall(work: () => Promise<unknown>): Promise<number> {
  const client = new Redis(connection());
  await client.config('SET', 'slowlog-log-slower-than', 1000);
  await client.config('SET', 'slowlog-max-len', 100_000);
  await client.slowlog('RESET');
  const ofLoop = await longestStallOfLoop(work);
  const slow = (await client.slowlog('GET', 100_000)) as SlowCommand[];
  client.disconnect();
  return slow.reduce((longest, [, , microseconds]) => Math.max(longest, microseconds / 1000), ofLoop);
}

export const comparisons: Comparison[] = comparisonsOf({
  name: 'a cluster',
  stored: 100_000,
  openLarge: () => open('large'),
  withEmpty(use) {
    const name = randomUUID();
    return use((operations) => open(name, operations));
  },
  longestStall,
});
