// One SQLite file with a server in this process, and producers in others.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { defineOperation } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { medianOf } from '../harness/report.js';
import type { Order } from './store-producer.js';
import { umbra, withFile } from './store.js';

export { setUp } from './store.js';

/** They last as long as this process, so that they warm up with it. */
const producers: Promise<ChildProcess>[] = [];

async function startProducer(): Promise<ChildProcess> {
  const child = fork(new URL('store-producer.js', import.meta.url));
  child.on('exit', (code) => process.exit(code ?? 1));
  await once(child, 'message');
  return child;
}

function getProducers(count: number): Promise<ChildProcess[]> {
  while (producers.length < count) producers.push(startProducer());
  return Promise.all(producers.slice(0, count));
}

function produce(producer: ChildProcess, order: Order): Promise<unknown> {
  producer.send(order);
  return once(producer, 'message');
}

function withServer(run: (input: { sentAt: string }) => void, use: (file: string) => Promise<number>): Promise<number> {
  return withFile(async (file) => {
    await using store = new JobStore({ file, shared: true, operations: [defineOperation({ id: 'task', run })] });
    await store.serve();
    return await use(file);
  });
}

const fourProducers: Measure = async (size) => {
  const four = await getProducers(4);
  const produceAll = (file: string): Promise<unknown> =>
    Promise.all(four.map((producer) => produce(producer, { file, size: size / 4, pace: 'burst' })));
  return withServer(
    () => {},
    (file) => millisecondsOf(() => produceAll(file)),
  );
};

function latency(summarise: (latencies: number[]) => number): Measure {
  return async (size) => {
    const [producer] = await getProducers(1);
    const latencies: number[] = [];
    return withServer(
      // All processes of a machine share this clock.
      ({ sentAt }) => void latencies.push(Number(process.hrtime.bigint() - BigInt(sentAt)) / 1e6),
      (file) => produce(producer!, { file, size, pace: 'trickle' }).then(() => summarise(latencies)),
    );
  };
}

async function percentOfCore(milliseconds: number): Promise<number> {
  const before = process.cpuUsage();
  const elapsed = await millisecondsOf(() => setTimeout(milliseconds));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 10 / elapsed;
}

const idleServer: Measure = (size) =>
  withServer(
    () => {},
    () => percentOfCore(size),
  );

const idlePair: Measure = (size) =>
  withServer(
    () => {},
    async (file) => {
      await using second = new JobStore({
        file,
        shared: true,
        operations: [defineOperation({ id: 'task', run() {} })],
      });
      await second.serve();
      return await percentOfCore(size);
    },
  );

export const comparisons: Comparison[] = [
  {
    title: 'Several processes on one file: a burst, from enqueue to result',
    size: 10_000,
    rounds: 5,
    contenders: { 'umbra-jobs, alone': umbra(0), 'umbra-jobs, four producers': fourProducers },
    targets: [{ of: 'umbra-jobs, alone', over: 'umbra-jobs, four producers', atLeast: 0.5 }],
  },
  {
    title: 'Several processes on one file: from an enqueue in one to the start in another',
    size: 40,
    rounds: 3,
    contenders: {
      'umbra-jobs, the median': latency(medianOf),
      'umbra-jobs, the longest': latency((latencies) => Math.max(...latencies)),
    },
    targets: [{ of: 'umbra-jobs, the longest', atMost: 100 }],
  },
  {
    title: 'Several processes on one file: the processor time of idle stores',
    size: 3000,
    unit: '% of a core',
    rounds: 3,
    contenders: { 'umbra-jobs, a server': idleServer, 'umbra-jobs, and one standing by': idlePair },
    targets: [
      { of: 'umbra-jobs, a server', atMost: 1.5 },
      { of: 'umbra-jobs, and one standing by', atMost: 2 },
    ],
  },
];
