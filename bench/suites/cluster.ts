// Empty jobs through one Redis, from the first enqueue to the last run, beside bare BullMQ.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { defineOperation, KeyRule, type IProgressMonitor } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { LocalRedis } from '../../examples/cluster/local-redis.js';
import { millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { openPage } from './dashboard.js';

const SIZE = 10_000;
const BLOCKED = 10_000;
const IDLE_MS = 6000;

export const connection = (): { host: string; port: number } => ({
  host: '127.0.0.1',
  port: Number(process.env.BENCH_REDIS_PORT),
});

export async function setUp(): Promise<() => Promise<void>> {
  const redis = await LocalRedis.start('--appendonly', 'yes', '--appendfsync', 'always');
  process.env.BENCH_REDIS_PORT = `${redis.port}`;
  const interrupt = (): never => process.exit(130);
  process.on('SIGINT', interrupt);
  return () => (process.off('SIGINT', interrupt), redis.remove());
}

interface Load {
  readonly name: string;
  /** Each caller awaits one enqueue before its next. */
  readonly callers: number;
  readonly concurrency: number;
}

/** As in the other suites. */
const BURST: Load = { name: 'one burst at concurrency 8', callers: SIZE, concurrency: 8 };
const STREAM: Load = { name: '100 callers at concurrency 32', callers: 100, concurrency: 32 };

interface Engine {
  enqueue(key: string | undefined): Promise<unknown>;
  close(): Promise<unknown>;
}

type Run = (key: string | undefined, monitor?: IProgressMonitor) => unknown;
type Start = (concurrency: number, run: Run) => Promise<Engine>;

const umbra = async (...[concurrency, run]: Parameters<Start>): Promise<Engine & { cluster: Cluster }> => {
  const operation = defineOperation({
    id: 'task',
    rule: ({ key }: { key?: string }) => (key === undefined ? undefined : new KeyRule(key)),
    run: ({ key }, monitor) => run(key, monitor),
  });
  const cluster = new Cluster({ name: 'bench', connection: connection(), operations: [operation] });
  await cluster.serve({ concurrency });
  return {
    cluster,
    enqueue: (key) => cluster.enqueue(operation, key ? { key } : {}),
    close: () => cluster.close({ timeout: 100 }),
  };
};

const withOpenPage: Start = async (concurrency, run) => {
  const { cluster, enqueue, close } = await umbra(concurrency, run);
  const closePage = await openPage(cluster);
  return { enqueue, close: () => (closePage(), close()) };
};

/** It keeps no keys apart, and runs with its default options. */
const bareBullMQ: Start = async (concurrency, run) => {
  const queue = new Queue('bench', { connection: connection() });
  const worker = new Worker<{ key?: string }>('bench', async ({ data }) => void run(data.key), {
    connection: connection(),
    concurrency,
  });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
  return { enqueue: (key) => queue.add('task', { key }), close: () => Promise.all([queue.close(), worker.close()]) };
};

async function produce(
  engine: Engine,
  { callers }: Load,
  size: number,
  keyOf: (index: number) => string | undefined,
): Promise<void> {
  let next = 0;
  const producer = async (): Promise<void> => {
    while (next < size) await engine.enqueue(keyOf(next++));
  };
  await Promise.all(Array.from({ length: callers }, producer));
}

/** Gives the figure of `use`, with `blocked` jobs waiting behind one that lasts until the close. */
async function withEngine(
  start: Start,
  load: Load,
  blocked: number,
  onRun: () => void,
  use: (engine: Engine, redis: Redis) => Promise<number>,
): Promise<number> {
  const redis = new Redis(connection());
  await redis.flushall();
  const engine = await start(load.concurrency, (key, monitor) =>
    key === 'held' ? once(monitor!.signal, 'abort').then(() => monitor!.signal.throwIfAborted()) : onRun(),
  );
  await produce(engine, STREAM, blocked, () => 'held');
  const figure = await use(engine, redis);
  await Promise.all([engine.close(), redis.quit()]);
  return figure;
}

function throughput(start: Start, load: Load, keyCount: number, blocked = 0): Measure {
  return (size) => {
    let runs = 0;
    let finish = (): void => {};
    const allRan = new Promise<void>((resolve) => (finish = resolve));
    const keyOf = (index: number): string | undefined => (keyCount ? `key-${(index * 7919) % keyCount}` : undefined);
    const onRun = (): void => void (++runs === size && finish());
    return withEngine(start, load, blocked, onRun, (engine) =>
      millisecondsOf(() => Promise.all([produce(engine, load, size, keyOf), allRan])),
    );
  };
}

function idleTraffic(blockedOf: (size: number) => number): Measure {
  const commandsOf = async (redis: Redis): Promise<number> =>
    Number(/total_commands_processed:(\d+)/.exec(await redis.info('stats'))![1]);
  return async (size) => {
    // A warm-up would only be a wait.
    if (size < BLOCKED) return 0;
    return withEngine(
      umbra,
      STREAM,
      blockedOf(size),
      () => {},
      async (_engine, redis) => {
        await setTimeout(500);
        const before = await commandsOf(redis);
        await setTimeout(IDLE_MS);
        return ((await commandsOf(redis)) - before) / (IDLE_MS / 1000);
      },
    );
  };
}

function throughputs(load: Load): Comparison[] {
  return [
    {
      title: `Through Redis with no rule, ${load.name}`,
      size: SIZE,
      contenders: { 'umbra-jobs': throughput(umbra, load, 0), BullMQ: throughput(bareBullMQ, load, 0) },
      targets: [{ of: 'BullMQ', over: 'umbra-jobs', atLeast: 0.5 }],
    },
    {
      title: `Through Redis with 1,000 keys, ${load.name}`,
      size: SIZE,
      contenders: {
        'umbra-jobs': throughput(umbra, load, 1000),
        'umbra-jobs, 10,000 more blocked': throughput(umbra, load, 1000, BLOCKED + 1),
        BullMQ: throughput(bareBullMQ, load, 1000),
      },
      targets: [
        { of: 'BullMQ', over: 'umbra-jobs', atLeast: 0.3 },
        { of: 'umbra-jobs, 10,000 more blocked', over: 'umbra-jobs', atMost: 1.6 },
      ],
    },
  ];
}

export const comparisons: Comparison[] = [
  ...throughputs(BURST),
  ...throughputs(STREAM),
  {
    title: `A dashboard of a cluster with 1,000 keys, ${STREAM.name}`,
    size: SIZE,
    contenders: {
      'no dashboard': throughput(umbra, STREAM, 1000),
      'an open page': throughput(withOpenPage, STREAM, 1000),
    },
    targets: [{ of: 'no dashboard', over: 'an open page', atLeast: 0.75 }],
  },
  {
    title: 'Redis traffic while one job holds a key',
    size: BLOCKED,
    unit: 'commands/s',
    rounds: 3,
    contenders: { '10,000 blocked behind it': idleTraffic((size) => size + 1), 'none blocked': idleTraffic(() => 1) },
    targets: [{ of: '10,000 blocked behind it', over: 'none blocked', atMost: 1.5 }],
  },
];
