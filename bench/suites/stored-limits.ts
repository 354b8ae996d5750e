// Limits for each key in a store and in a cluster: behind another key's backlog, and with many keys.
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { defineOperation, JobManager, KeyRule } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { JobStore } from 'umbra-jobs/sqlite';
import { burst, millisecondsOf, tenfold, type Comparison, type Measure } from '../harness/comparison.js';
import { connection, setUp as setUpRedis } from './cluster.js';
import { setUp as setUpFolder, withFile } from './store.js';

const AT_A_TIME = 16;
const BATCH = 1000;

export async function setUp(): Promise<() => Promise<void>> {
  await setUpFolder();
  return setUpRedis();
}

const empty = defineOperation({ id: 'empty', run() {} });

const emptyWithRule = defineOperation({ id: 'empty-with-rule', rule: () => new KeyRule('other'), run() {} });

const slow = defineOperation({
  id: 'slow',
  rule: (file: number | null) => (file === null ? undefined : new KeyRule(file)),
  run: () => setTimeout(20),
});

type Queue = JobStore | Cluster;

/** Gives the figure of `use`, for which each call of `open` opens the same queue. It is empty at first. */
type WithQueue = (use: (open: () => Queue) => Promise<number>) => Promise<number>;

const queueOptions = () => ({
  operations: [empty, emptyWithRule, slow],
  manager: new JobManager({ concurrency: AT_A_TIME }),
});

const inStore: WithQueue = (use) => withFile((file) => use(() => new JobStore({ file, ...queueOptions() })));

const inCluster: WithQueue = (use) => {
  const name = randomUUID();
  return use(() => new Cluster({ name, connection: connection(), ...queueOptions() }));
};

/** The time from the enqueue of another key's job, or from the restart, until that job has ended. */
function behindBacklog(withQueue: WithQueue, { restarts = false, hasRules = false, otherHasRule = false }): Measure {
  return async (size) => {
    if (size === 0) return 0;
    return withQueue(async (open) => {
      let queue = open();
      const serve = (): Promise<void> => queue.serve({ concurrency: AT_A_TIME });
      const other = { id: 'other', limit: { key: 'small', concurrency: 3 } };
      const addOther = () =>
        otherHasRule ? queue.enqueue(emptyWithRule, undefined, other) : queue.enqueue(empty, undefined, other);
      if (!restarts) await serve();
      const limit = { key: 'big', concurrency: 3 };
      for (let done = 0; done < size; done += BATCH)
        await burst(BATCH, (n) => queue.enqueue(slow, hasRules ? done + n : null, { limit }));
      if (restarts) {
        await addOther();
        await queue.close();
        queue = open();
      }
      return millisecondsOf(async () => {
        await (restarts ? serve() : addOther());
        await (await queue.get('other'))!.join();
      }).finally(() => queue.close());
    });
  };
}

/** Each job has a key of its own, if it has one. */
function throughput(withQueue: WithQueue, hasKeys: boolean): Measure {
  return (size) =>
    withQueue(async (open) => {
      const queue = open();
      await queue.serve({ concurrency: AT_A_TIME });
      const one = async (key: number): Promise<unknown> =>
        (await queue.enqueue(empty, undefined, hasKeys ? { limit: { key, concurrency: 3 } } : {})).join();
      return millisecondsOf(() => burst(size, one)).finally(() => queue.close());
    });
}

function comparisonsOf(place: string, withQueue: WithQueue, moreBacklogs: Record<string, Measure> = {}): Comparison[] {
  const backlogs = {
    'umbra-jobs, while served': behindBacklog(withQueue, {}),
    'umbra-jobs, after a restart': behindBacklog(withQueue, { restarts: true }),
    'umbra-jobs, with rules, while served': behindBacklog(withQueue, { hasRules: true }),
    'umbra-jobs, with rules, after a restart': behindBacklog(withQueue, { restarts: true, hasRules: true }),
    ...moreBacklogs,
  };
  const withKeys = throughput(withQueue, true);
  return [
    {
      title: `A job behind the backlog of another key in a ${place}`,
      size: 100_000,
      warmUp: 0,
      rounds: 1,
      contenders: backlogs,
      targets: Object.keys(backlogs).map((of) => ({ of, atMost: 1000 })),
    },
    {
      title: `Empty jobs in a ${place}, each with a key of its own`,
      size: 10_000,
      warmUp: 1000,
      rounds: 3,
      contenders: { 'with limits': withKeys, 'with no limit': throughput(withQueue, false) },
      targets: [{ of: 'with limits', over: 'with no limit', atMost: 2.6 }],
    },
    {
      title: `Ten times the keys in a ${place}`,
      size: 10_000,
      warmUp: 100,
      rounds: 1,
      contenders: { 'umbra-jobs': withKeys, 'umbra-jobs, ten times': tenfold(withKeys) },
      targets: [{ of: 'umbra-jobs, ten times', over: 'umbra-jobs', atMost: 22 }],
    },
  ];
}

/** The store has to read the whole backlog, since any job in it might conflict with the later job. */
const allWithRules = behindBacklog(inStore, { restarts: true, hasRules: true, otherHasRule: true });

export const comparisons: Comparison[] = [
  ...comparisonsOf('store', inStore, { 'umbra-jobs, the later job with a rule too, after a restart': allWithRules }),
  ...comparisonsOf('cluster', inCluster),
];
