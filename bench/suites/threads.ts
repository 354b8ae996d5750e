// Bursts of tasks on a thread for each core, beside bare piscina.
import { availableParallelism } from 'node:os';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { Piscina } from 'piscina';
import { ThreadPool } from 'umbra-jobs/threads';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { computing } from './operations.js';
import { newManager } from './queues.js';

const module = new URL('./operations.js', import.meta.url);
const maxThreads = availableParallelism();

type Run = (milliseconds: number) => Promise<unknown>;

function umbra(): Run {
  const pool = new ThreadPool({ module, maxThreads });
  const manager = newManager({ concurrency: maxThreads });
  return (milliseconds) => pool.createJob(computing, milliseconds, { manager }).schedule().join();
}

function barePiscina(): Run {
  const piscina = new Piscina({ filename: module.href, minThreads: maxThreads, maxThreads });
  return (milliseconds) => piscina.run(milliseconds);
}

function contenders(milliseconds: number, figureOf = millisecondsOf): Record<string, Measure> {
  // One pool for all rounds, so that starting threads is a part of the warm-up.
  const measure =
    (create: () => Run, run?: Run): Measure =>
    (size) =>
      figureOf(() => burst(size, () => (run ??= create())(milliseconds)));
  return { 'umbra-jobs': measure(umbra), piscina: measure(barePiscina) };
}

async function loopDelay(work: () => unknown): Promise<number> {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await work();
  delays.disable();
  return delays.percentile(99) / 1e6;
}

export const comparisons: Comparison[] = [
  {
    title: 'Tasks of 10 ms on threads',
    size: 400,
    contenders: contenders(10),
    targets: [{ of: 'piscina', over: 'umbra-jobs', atLeast: 0.95 }],
  },
  {
    title: "The main event loop's delay meanwhile, at the 99th percentile",
    size: 400,
    contenders: contenders(10, loopDelay),
    targets: [{ of: 'umbra-jobs', atMost: 10 }],
  },
  {
    title: 'Empty tasks on threads',
    size: 20_000,
    contenders: contenders(0),
    targets: [{ of: 'piscina', over: 'umbra-jobs', atLeast: 0.5 }],
  },
];
