// Workflows in a store and in a cluster: beside openworkflow on SQLite, asleep, and as one of them grows.
import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { OpenWorkflow } from 'openworkflow';
import { BackendSqlite } from 'openworkflow/sqlite';
import { defineOperation, JobManager, type Operation } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { JobStore } from 'umbra-jobs/sqlite';
import { defineWorkflow } from 'umbra-jobs/workflows';
import {
  burst,
  collectGarbage,
  millisecondsOf,
  tenfold,
  type Comparison,
  type Measure,
} from '../harness/comparison.js';
import { connection, setUp as setUpRedis } from './cluster.js';
import { setUp as setUpFolder, withFile } from './store.js';

const AT_A_TIME = 64;
const STEPS = ['a', 'b', 'c', 'd', 'e'];
const DAY = 86_400_000;

export async function setUp(): Promise<() => Promise<void>> {
  await setUpFolder();
  return setUpRedis();
}

const empty = defineOperation({ id: 'empty', run() {} });

const fiveSteps = defineWorkflow({
  id: 'five steps',
  async run(_input, _monitor, { step }) {
    for (const name of STEPS) await step(name, () => {});
  },
});

const sleeper = defineWorkflow({ id: 'sleeper', run: (_input, _monitor, { sleep }) => sleep('a day', DAY) });

const GROWING: Record<string, Operation<number>> = {
  'steps, one after another': defineWorkflow({
    id: 'steps in turn',
    async run(count: number, _monitor, { step }) {
      for (let n = 0; n < count; n++) await step(`${n}`, () => {});
    },
  }),
  'steps, side by side': defineWorkflow({
    id: 'steps at once',
    run: async (count: number, _monitor, { step }) => void (await burst(count, (n) => step(`${n}`, () => {}))),
  }),
  'children, one after another': defineWorkflow({
    id: 'children in turn',
    async run(count: number, _monitor, { child }) {
      for (let n = 0; n < count; n++) await child(`${n}`, empty);
    },
  }),
  'children, side by side': defineWorkflow({
    id: 'children at once',
    run: async (count: number, _monitor, { child }) => void (await burst(count, (n) => child(`${n}`, empty))),
  }),
};

type Queue = JobStore | Cluster;

/** Gives the figure of `use`, on an empty queue that this process serves. */
type WithQueue = (use: (queue: Queue) => Promise<number>) => Promise<number>;

const queueOptions = () => ({
  operations: [empty, fiveSteps, sleeper, ...Object.values(GROWING)],
  manager: new JobManager({ concurrency: AT_A_TIME }),
});

async function whileServing(queue: Queue, use: Parameters<WithQueue>[0]): Promise<number> {
  await queue.serve({ concurrency: AT_A_TIME });
  return use(queue).finally(() => queue.close());
}

const inStore: WithQueue = (use) => withFile((file) => whileServing(new JobStore({ file, ...queueOptions() }), use));

const inCluster: WithQueue = async (use) => {
  const redis = new Redis(connection());
  await redis.flushall();
  await redis.quit();
  return whileServing(new Cluster({ name: 'bench', connection: connection(), ...queueOptions() }), use);
};

async function complete<Input>(queue: Queue, workflow: Operation<Input>, input: Input): Promise<void> {
  const result = await (await queue.enqueue(workflow, input)).join();
  if (!result.isOK()) throw new Error(result.message);
}

function throughput(withQueue: WithQueue): Measure {
  return (size) => withQueue((queue) => millisecondsOf(() => burst(size, () => complete(queue, fiveSteps, undefined))));
}

/** At its best: the worker starts once all runs are stored, and the ends are counted where its handles would poll. */
const openworkflow: Measure = (size) =>
  withFile(async (file) => {
    const backend = BackendSqlite.connect(file);
    const client = new OpenWorkflow({ backend });
    const workflow = client.defineWorkflow({ name: 'five steps' }, async ({ step }) => {
      for (const name of STEPS) await step.run({ name }, () => {});
    });
    let [ended, finish] = [0, (): void => {}];
    const allEnded = new Promise<void>((resolve) => (finish = resolve));
    const completeRun = backend.completeWorkflowRun.bind(backend);
    backend.completeWorkflowRun = (run) => completeRun(run).finally(() => ++ended === size && finish());
    const worker = client.newWorker({ concurrency: AT_A_TIME });
    const figure = await millisecondsOf(async () => {
      await burst(size, () => workflow.run());
      await worker.start();
      await allEnded;
    });
    await worker.stop();
    await backend.stop();
    return figure;
  });

async function putToSleep(queue: Queue, count: number): Promise<void> {
  let enqueued = 0;
  await burst(100, async () => {
    while (enqueued++ < count) await queue.enqueue(sleeper);
  });
  const isAwake = ({ waiting, running }: { waiting: number; running: number }): boolean => waiting + running > 0;
  while (isAwake(await queue.stats())) await setTimeout(100);
}

function megabytesInUse(): number {
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 1e6;
}

/** The worker itself runs each of them up to its sleep, so whatever a run leaves behind is counted. */
function memoryAsleep(withQueue: WithQueue): Measure {
  return async (size) => {
    if (size === 0) return 0;
    return withQueue(async (queue) => {
      // So that compiled code is not counted.
      await putToSleep(queue, 1000);
      const before = megabytesInUse();
      await putToSleep(queue, size);
      return megabytesInUse() - before;
    });
  };
}

function growth(calls: string, workflow: Operation<number>, place: string, withQueue: WithQueue): Comparison {
  // Both contenders make their empty run at once, and one would empty Redis under the other.
  const measure: Measure = async (size) =>
    size === 0 ? 0 : withQueue((queue) => millisecondsOf(() => complete(queue, workflow, size)));
  return {
    title: `One workflow in a ${place} with ten times the ${calls}`,
    size: 1000,
    warmUp: 100,
    rounds: 3,
    contenders: { 'umbra-jobs': measure, 'umbra-jobs, ten times': tenfold(measure) },
    targets: [{ of: 'umbra-jobs, ten times', over: 'umbra-jobs', atMost: 15 }],
  };
}

/** openworkflow needs it, and Node 20 lacks it. */
const hasNodeSqlite = process.getBuiltinModule('node:sqlite') !== undefined;

export const comparisons: Comparison[] = [
  {
    title: `Workflows of five empty steps, ${AT_A_TIME} at a time`,
    size: 500,
    contenders: {
      'umbra-jobs, store': throughput(inStore),
      'umbra-jobs, cluster': throughput(inCluster),
      ...(hasNodeSqlite && { openworkflow }),
    },
    targets: hasNodeSqlite
      ? [
          { of: 'openworkflow', over: 'umbra-jobs, store', atLeast: 5 },
          { of: 'openworkflow', over: 'umbra-jobs, cluster', atLeast: 2 },
        ]
      : [],
  },
  ...Object.entries({ store: inStore, cluster: inCluster }).flatMap(([place, withQueue]) => [
    {
      title: `The memory that sleeping workflows add to the worker of a ${place}`,
      size: 100_000,
      unit: 'MB',
      warmUp: 0,
      rounds: 1,
      contenders: { 'umbra-jobs': memoryAsleep(withQueue) },
      targets: [{ of: 'umbra-jobs', atMost: 20 }],
    },
    ...Object.entries(GROWING).map(([calls, workflow]) => growth(calls, workflow, place, withQueue)),
  ]),
];
