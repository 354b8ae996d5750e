// The comparisons of the suite `finding`, for any back end.
import { setTimeout } from 'node:timers/promises';
import { defineOperation, JobManager, type Operation } from 'umbra-jobs';
import type { JobStore } from 'umbra-jobs/sqlite';
import { millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { medianOf } from '../harness/report.js';

export type Queue = Pick<JobStore, 'enqueue' | 'list' | 'retryAll' | 'stats' | 'serve' | 'close'>;
export type Open = (operations?: Operation[]) => Queue;
type Filter = NonNullable<Parameters<Queue['list']>[0]>;

export interface BackEnd {
  /** For titles, as in "in a store". */
  readonly name: string;
  /** How many jobs the pages are read from. */
  readonly stored: number;
  /** Opens the queue of those jobs. It is empty the first time. */
  readonly openLarge: Open;
  /** Gives `use` a queue with no jobs, which it may open several times. */
  withEmpty(use: (open: Open) => Promise<number>): Promise<number>;
  /** The longest stall during `work`, in milliseconds. Default: that of this process's event loop. */
  readonly longestStall?: (work: () => Promise<unknown>) => Promise<number>;
}

const RETRIED = 100_000;
const CALLERS = 1000;
/** Enough for a full page, spread evenly over all that are stored. */
const RARE_JOBS = 200;

const common = defineOperation({ id: 'common', run() {} });
const rare = defineOperation({ id: 'rare', run() {} });
const failing = defineOperation({ id: 'failing', run: () => Promise.reject(new Error('No')) });

async function enqueueAll(size: number, enqueue: (n: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const call = async (): Promise<void> => {
    while (next < size) await enqueue(next++);
  };
  await Promise.all(Array.from({ length: CALLERS }, call));
}

export async function longestStallOfLoop(work: () => Promise<unknown>): Promise<number> {
  let [longest, lastBeat] = [0, performance.now()];
  const beat = (): void => {
    longest = Math.max(longest, performance.now() - lastBeat);
    lastBeat = performance.now();
  };
  const beats = setInterval(beat, 1);
  await work().finally(() => clearInterval(beats));
  beat();
  return longest;
}

/** A cluster takes a snapshot of the ids for the second. */
async function readTwoPages(queue: Queue): Promise<void> {
  const { next } = await queue.list({ state: 'waiting' });
  await queue.list({ state: 'waiting', after: next });
}

export function comparisonsOf(backEnd: BackEnd): Comparison[] {
  const { name, stored, longestStall = longestStallOfLoop } = backEnd;

  const inLarge =
    (measure: (queue: Queue) => Promise<number>): Measure =>
    async (size) => {
      if (size === 0) return 0;
      const queue = backEnd.openLarge();
      if ((await queue.stats()).waiting === 0)
        await enqueueAll(size, (n) =>
          n % (size / RARE_JOBS) === 0
            ? queue.enqueue(rare, undefined, { family: 'rare' })
            : queue.enqueue(common, undefined, n % 2 ? { family: 'common' } : {}),
        );
      return measure(queue).finally(() => queue.close());
    };

  const page = (filter: Filter): Measure =>
    inLarge(async (queue) => {
      const times: number[] = [];
      while (times.length < 101) times.push(await millisecondsOf(() => queue.list(filter)));
      return medianOf(times);
    });

  /** `measure` also gets how long it took to enqueue the jobs. */
  const withFailed =
    (measure: (retryAll: () => Promise<void>, enqueueing: number) => Promise<number>): Measure =>
    async (size) => {
      if (size === 0) return 0;
      return backEnd.withEmpty(async (open) => {
        const first = open([failing]);
        const enqueueing = await millisecondsOf(() => enqueueAll(size, () => first.enqueue(failing)));
        await first.serve({ concurrency: 100, manager: new JobManager({ onError() {} }) });
        while ((await first.stats()).failed < size) await setTimeout(100);
        await first.close();
        // Nobody serves, as nobody did while they were enqueued.
        const queue = open();
        const retryAll = async (): Promise<void> => {
          const retried = await queue.retryAll({ state: 'failed', operation: failing });
          if (retried !== size) throw new Error(`Expected ${size} jobs to be retried, got ${retried}`);
        };
        return measure(retryAll, enqueueing).finally(() => queue.close());
      });
    };

  const pages = {
    'umbra-jobs, a rare family': page({ family: 'rare' }),
    'umbra-jobs, a common family': page({ family: 'common' }),
    'umbra-jobs, a rare operation': page({ operation: rare }),
    'umbra-jobs, a common operation': page({ operation: common }),
  };
  const unfiltered = 'umbra-jobs, no filter';
  const searchInVain = (queue: Queue): Promise<unknown> => queue.list({ search: 'no such job' });
  const once = { warmUp: 0, rounds: 1 };
  const among = { size: stored, ...once };
  const jobs = `${stored.toLocaleString('en')} jobs in ${name}`;
  const retryAll = `retryAll of ${RETRIED.toLocaleString('en')} failed jobs in ${name}`;
  const alone = (measure: Measure, atMost?: number): Pick<Comparison, 'contenders' | 'targets'> => ({
    contenders: { 'umbra-jobs': measure },
    targets: atMost === undefined ? [] : [{ of: 'umbra-jobs', atMost }],
  });
  return [
    {
      title: `A page of ${jobs}`,
      ...among,
      rounds: 3,
      contenders: { [unfiltered]: page({}), ...pages },
      targets: Object.keys(pages).map((of) => ({ of, over: unfiltered, atMost: 3 })),
    },
    {
      title: `A search with no match of ${jobs}`,
      ...among,
      ...alone(inLarge((queue) => millisecondsOf(() => searchInVain(queue)))),
    },
    {
      title: `A search with no match of ${jobs}: the longest stall`,
      ...among,
      ...alone(
        inLarge((queue) => longestStall(() => searchInVain(queue))),
        50,
      ),
    },
    {
      title: `The first two pages by state of ${jobs}`,
      ...among,
      ...alone(inLarge((queue) => millisecondsOf(() => readTwoPages(queue)))),
    },
    {
      title: `The first two pages by state of ${jobs}: the longest stall`,
      ...among,
      ...alone(
        inLarge((queue) => longestStall(() => readTwoPages(queue))),
        50,
      ),
    },
    {
      title: `${retryAll}, over the time to enqueue them`,
      size: RETRIED,
      unit: 'times',
      ...once,
      ...alone(
        withFailed(async (work, enqueueing) => (await millisecondsOf(work)) / enqueueing),
        3.2,
      ),
    },
    { title: `${retryAll}: the longest stall`, size: RETRIED, ...once, ...alone(withFailed(longestStall), 50) },
  ];
}
