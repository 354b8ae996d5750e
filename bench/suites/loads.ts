// The loads that applications have. Each process keeps one queue for all its rounds, as an application does.
import AsyncLock from 'async-lock';
import PQueue from 'p-queue';
import { KeyRule } from 'umbra-jobs';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { CONCURRENCY, emptyTask, newManager, type Task } from './queues.js';

interface Queue {
  add(task: Task, options?: { timeout: number }): Promise<unknown>;
  keyed(key: string, task: Task): Promise<unknown>;
  locked(task: Task): Promise<unknown>;
  listen(onDone: () => void): void;
}

function umbra(): Queue {
  const manager = newManager();
  const lock = manager.newLock();
  return {
    add: (task, options) => manager.submit(task, options),
    keyed: (key, task) => manager.submit(task, { rule: new KeyRule(key) }),
    locked: (task) => lock.withLock(task),
    listen: (done) => void manager.addJobChangeListener({ done }),
  };
}

function pQueue(concurrency: number): Queue {
  const queue = new PQueue({ concurrency });
  const lock = new AsyncLock({ maxPending: Infinity });
  return {
    add: (task, options) => queue.add(task, options),
    keyed: (key, task) => lock.acquire(key, () => queue.add(task)),
    locked: (task) => lock.acquire('lock', task),
    listen: (onDone) => void queue.on('completed', onDone),
  };
}

interface Load {
  readonly title: string;
  readonly size: number;
  /** Our throughput over p-queue's. */
  readonly atLeast: number;
  readonly peerConcurrency?: number;
  readonly warmUp?: number;
  setUp?(queue: Queue): void;
  run(queue: Queue, size: number): Promise<unknown>;
}

const CALLERS = 64;
const turn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

async function oneAfterAnother(size: number, call: (index: number) => Promise<unknown>): Promise<void> {
  for (let index = 0; index < size; index++) await call(index);
}

async function awaitIO(): Promise<void> {
  await turn();
  await Promise.resolve();
  await turn();
}

/** Each job has eight children, down to `levels`. */
function visit(queue: Queue, levels: number): Promise<unknown> {
  return queue.add(async () => {
    if (levels > 0) await burst(8, () => visit(queue, levels - 1));
  });
}

const LOADS: Load[] = [
  {
    title: 'One job after another',
    size: 100_000,
    atLeast: 0.8,
    run: (queue, size) => oneAfterAnother(size, () => queue.add(emptyTask)),
  },
  {
    title: '64 callers on 500 keys',
    size: 96_000,
    atLeast: 1.1,
    run: (queue, size) =>
      burst(CALLERS, (caller) =>
        oneAfterAnother(size / CALLERS, (index) => queue.keyed(`user${(caller * 31 + index) % 500}`, emptyTask)),
      ),
  },
  {
    title: '64 callers whose jobs await I/O',
    size: 32_000,
    atLeast: 0.8,
    run: (queue, size) => burst(CALLERS, () => oneAfterAnother(size / CALLERS, () => queue.add(awaitIO))),
  },
  {
    title: 'A burst with a done listener',
    size: 50_000,
    atLeast: 0.6,
    setUp: (queue) => queue.listen(() => {}),
    run: (queue, size) => burst(size, () => queue.add(emptyTask)),
  },
  {
    title: 'A burst with a timeout on each job',
    size: 50_000,
    atLeast: 4,
    run: (queue, size) => burst(size, () => queue.add(emptyTask, { timeout: 60_000 })),
  },
  {
    title: 'A tree of jobs that await their children',
    size: 37_449,
    atLeast: 0.8,
    // With a limit, p-queue would hang.
    peerConcurrency: Infinity,
    run: (queue, size) => visit(queue, Math.floor(Math.log2(size) / 3)),
  },
  {
    title: 'Jobs that each take one lock',
    size: 20_000,
    atLeast: 0.25,
    run: (queue, size) => burst(size, () => queue.add(() => queue.locked(emptyTask))),
  },
  {
    title: 'A plain burst, after one warm-up',
    size: 100_000,
    warmUp: 20_000,
    atLeast: 0.9,
    run: (queue, size) => burst(size, () => queue.add(emptyTask)),
  },
];

function measure(load: Load, create: () => Queue): Measure {
  let queue: Queue | undefined;
  return (size) => {
    if (queue === undefined) {
      queue = create();
      load.setUp?.(queue);
    }
    return millisecondsOf(() => load.run(queue!, size));
  };
}

export const comparisons: Comparison[] = LOADS.map((load) => ({
  title: load.title,
  size: load.size,
  warmUp: load.warmUp,
  contenders: {
    'umbra-jobs': measure(load, umbra),
    'p-queue': measure(load, () => pQueue(load.peerConcurrency ?? CONCURRENCY)),
  },
  targets: [{ of: 'p-queue', over: 'umbra-jobs', atLeast: load.atLeast }],
}));
