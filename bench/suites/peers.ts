// Bursts of empty async tasks, beside the plain queues.
import PQueue from 'p-queue';
import { Job, PathRule } from 'umbra-jobs';
import {
  burst,
  collectGarbage,
  millisecondsOf,
  tenfold,
  type Comparison,
  type Measure,
} from '../harness/comparison.js';
import {
  barePromise,
  CONCURRENCY,
  emptyTask,
  fastQueue,
  newManager,
  pLimited,
  pQueue,
  umbra,
  umbraWithKeys,
  withAsyncLock,
  type Submit,
  type SubmitWithKey,
} from './queues.js';

const SIZE = 100_000;
const PRIORITIES = [Job.INTERACTIVE, Job.SHORT, Job.LONG, Job.BUILD, Job.DECORATE];
const LINEAR_GROWTH = { of: 'umbra-jobs, 10 times as many', over: 'umbra-jobs', atMost: 25 };

/** Numbers from 0 to 1 that look random, and are the same for every contender. */
function scattered(size: number): number[] {
  let state = 1;
  return Array.from({ length: size }, () => (state = (state * 48271) % 2147483647) / 2147483647);
}

function atBothSizes(measure: Measure): Record<string, Measure> {
  return { 'umbra-jobs': measure, [LINEAR_GROWTH.of]: tenfold(measure) };
}

function plain(create: () => Submit): Measure {
  return (size) => {
    const submit = create();
    return millisecondsOf(() => burst(size, () => submit(emptyTask)));
  };
}

/** Times a burst in which each task has a trait. The traits are drawn beforehand. */
function withTraits<Trait>(
  draw: (chance: number) => Trait,
  create: () => (trait: Trait) => Promise<unknown>,
  time = millisecondsOf,
): Measure {
  return (size) => {
    const traits = scattered(size).map(draw);
    const submit = create();
    return time(() => burst(size, (index) => submit(traits[index]!)));
  };
}

function keyed(keyCount: number, create: () => SubmitWithKey, time = millisecondsOf): Measure {
  const keys = Array.from({ length: keyCount }, (_, index) => `key-${index}`);
  const submitter =
    (submit = create()) =>
    (key: string) =>
      submit(emptyTask, key);
  return withTraits((chance) => keys[Math.floor(chance * keyCount)]!, submitter, time);
}

const drawClass = (chance: number): number => Math.floor(chance * PRIORITIES.length);

/** The 10 × 30 × 100 files, each with its project, its folder and its own path. */
const TREE = Array.from({ length: 30_000 }, (_, file) => {
  const segments = [
    '',
    `project-${file % 10}`,
    `folder-${Math.floor(file / 10) % 30}`,
    `file-${Math.floor(file / 300)}.ts`,
  ];
  return [2, 3, 4].map((length) => segments.slice(0, length).join('/'));
});

/** A file or, for one task in a hundred, a directory at either level. */
function drawPath(chance: number): string {
  const number = Math.floor(chance * TREE.length * 200);
  return TREE[number % TREE.length]![Math.min(2, Math.floor(number / TREE.length))]!;
}

function aborting(create: () => (signal: AbortSignal) => Promise<unknown>): Measure {
  return (size) => {
    const controllers = Array.from({ length: size }, () => new AbortController());
    const signals = controllers.map((controller) => controller.signal);
    const reason = new Error('No longer needed');
    const submit = create();
    return millisecondsOf(() => {
      const settled = Promise.allSettled(signals.map((signal) => submit(signal)));
      for (const controller of controllers.slice(size / 2)) controller.abort(reason);
      return settled;
    });
  };
}

/** The longest time between two turns of the event loop, from when the burst has been submitted. */
async function longestStall(work: () => unknown): Promise<number> {
  const drained = work();
  let longest = 0;
  let lastTurn = performance.now();
  const noteTurn = (): void => {
    longest = Math.max(longest, performance.now() - lastTurn);
    lastTurn = performance.now();
    next = setImmediate(noteTurn);
  };
  let next = setImmediate(noteTurn);
  await drained;
  clearImmediate(next);
  return Math.max(longest, performance.now() - lastTurn);
}

/** The heap that each task takes, its promise included, while all workers are busy. */
function heapPerTask(create: () => Submit): Measure {
  return async (size) => {
    const submit = create();
    const promises = new Array<unknown>(size).fill(undefined);
    let open = (): void => {};
    const gate = new Promise<void>((resolve) => (open = resolve));
    const blockers = burst(CONCURRENCY, () => submit(() => gate));
    const settledHeap = async (): Promise<number> => {
      await new Promise(setImmediate);
      collectGarbage();
      return process.memoryUsage().heapUsed;
    };
    const before = await settledHeap();
    for (let index = 0; index < size; index++) promises[index] = submit(emptyTask);
    const after = await settledHeap();
    open();
    await Promise.all([blockers, Promise.all(promises)]);
    return (after - before) / size;
  };
}

export const comparisons: Comparison[] = [
  {
    title: 'No rule, default options',
    size: SIZE,
    contenders: {
      ...atBothSizes(plain(umbra)),
      'p-queue': plain(pQueue),
      'p-limit': plain(pLimited),
      'bare promise': plain(barePromise),
    },
    targets: [{ of: 'p-queue', over: 'umbra-jobs', atLeast: 0.8 }, LINEAR_GROWTH],
  },
  {
    title: 'No rule, trackContext: false',
    size: SIZE,
    contenders: {
      ...atBothSizes(plain(() => umbra({ trackContext: false }))),
      fastq: plain(fastQueue),
      'bare promise': plain(barePromise),
    },
    targets: [{ of: 'fastq', over: 'umbra-jobs', atLeast: 0.75 }, LINEAR_GROWTH],
  },
  {
    title: 'Five priorities, mixed',
    size: SIZE,
    contenders: {
      ...atBothSizes(
        withTraits(
          drawClass,
          (manager = newManager()) =>
            (rank) =>
              manager.submit(emptyTask, { priority: PRIORITIES[rank] }),
        ),
      ),
      'p-queue': withTraits(
        drawClass,
        (queue = new PQueue({ concurrency: CONCURRENCY })) =>
          (rank) =>
            queue.add(emptyTask, { priority: 4 - rank }),
      ),
    },
    targets: [{ of: 'p-queue', over: 'umbra-jobs', atLeast: 2 }, LINEAR_GROWTH],
  },
  {
    title: 'One of 1,000 keys for each task',
    size: SIZE,
    contenders: {
      ...atBothSizes(keyed(1000, umbraWithKeys)),
      'p-queue with async-lock': keyed(1000, () => withAsyncLock(pQueue())),
      'fastq with async-lock': keyed(1000, () => withAsyncLock(fastQueue())),
    },
    targets: [{ of: 'p-queue with async-lock', over: 'umbra-jobs', atLeast: 1.1 }, LINEAR_GROWTH],
  },
  {
    title: 'One key for all',
    size: SIZE,
    contenders: {
      ...atBothSizes(keyed(1, umbraWithKeys)),
      'fastq with async-lock': keyed(1, () => withAsyncLock(fastQueue())),
    },
    targets: [{ of: 'fastq with async-lock', over: 'umbra-jobs', atLeast: 10 }, LINEAR_GROWTH],
  },
  {
    title: 'A signal for each task, the later half aborted while queued',
    size: SIZE,
    contenders: {
      ...atBothSizes(
        aborting(
          (manager = newManager()) =>
            (signal) =>
              manager.submit(emptyTask, { signal }),
        ),
      ),
      'p-queue': aborting(
        (queue = new PQueue({ concurrency: CONCURRENCY })) =>
          (signal) =>
            queue.add(emptyTask, { signal }),
      ),
    },
    targets: [{ of: 'p-queue', over: 'umbra-jobs', atLeast: 8 }, LINEAR_GROWTH],
  },
  {
    title: 'Paths in a tree of 10 × 30 × 100, 1% of them directories',
    size: SIZE,
    contenders: {
      ...atBothSizes(
        withTraits(
          drawPath,
          (manager = newManager()) =>
            (path) =>
              manager.submit(emptyTask, { rule: new PathRule(path) }),
        ),
      ),
      'umbra-jobs, no rule': plain(umbra),
    },
    targets: [{ of: 'umbra-jobs', over: 'umbra-jobs, no rule', atMost: 5 }, LINEAR_GROWTH],
  },
  {
    title: 'Longest event-loop stall while the keyed burst drains',
    size: SIZE,
    contenders: {
      'umbra-jobs': keyed(1000, umbraWithKeys, longestStall),
      'p-queue with async-lock': keyed(1000, () => withAsyncLock(pQueue()), longestStall),
    },
    targets: [
      { of: 'umbra-jobs', over: 'p-queue with async-lock', atMost: 0.25 },
      { of: 'umbra-jobs', atMost: 70 },
    ],
  },
  {
    title: 'Heap for each waiting job',
    size: SIZE,
    unit: 'bytes',
    rounds: 3,
    contenders: {
      'umbra-jobs': heapPerTask(umbra),
      fastq: heapPerTask(fastQueue),
      'p-queue': heapPerTask(pQueue),
    },
    targets: [
      { of: 'umbra-jobs', atMost: 450 },
      { of: 'umbra-jobs', over: 'fastq', atMost: 1 },
    ],
  },
];
