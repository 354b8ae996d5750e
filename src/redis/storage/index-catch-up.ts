// Before a list relies on the indexes, this file adds the jobs that their producers have not indexed.
import { setTimeout } from 'node:timers/promises';
import type { RedisLink } from './redis-link.js';
import type { Cursor, MissingRequest } from './scripts.js';

/** How often to look again before a search. A busy producer is only milliseconds behind, and waiting is cheaper. */
const LOOKS = 5;
const LOOK_AGAIN_MS = 4;
const MOST_PASSES = 3;

const UNFINISHED: readonly MissingRequest[] = [
  { key: 'jobs:delayed' },
  { key: 'jobs:prioritized' },
  { key: 'jobs:paused', isList: true },
  { key: 'jobs:wait', isList: true },
  { key: 'jobs:active', isList: true },
];

/** The keys to search, in the direction that jobs move. A job that moves back is met in the second round. */
const PASS: readonly MissingRequest[] = [
  ...UNFINISHED,
  { key: 'jobs:failed' },
  { key: 'jobs:completed' },
  ...UNFINISHED,
];

interface Step {
  readonly adds: number;
  readonly missing: number;
  /** BullMQ's count of adds at the last time that the index was complete. */
  readonly wholeAt: number;
  readonly found: number;
  readonly next: Cursor | undefined;
}

/** Resolves with BullMQ's count of adds. Each job stored before the call then has an `umbraIndexed` of at most that. */
export async function catchUp(link: RedisLink): Promise<number> {
  let step = await takeStep(link, {});
  const addsBefore = step.adds;
  const isDone = (): boolean => step.missing === 0 || step.wholeAt >= addsBefore;

  for (let look = 1; look < LOOKS && !isDone(); look++) {
    await setTimeout(LOOK_AGAIN_MS);
    step = await takeStep(link, {});
  }
  for (let pass = 0; pass < MOST_PASSES && !isDone(); pass++) {
    let [found, leastMissing] = [0, step.missing];
    for (const source of PASS) {
      for (let cursor: Cursor | undefined = {}; cursor && !isDone(); cursor = step.next) {
        step = await takeStep(link, { ...source, ...cursor });
        found += step.found;
        leastMissing = Math.min(leastMissing, step.missing);
      }
    }
    if (found > 0 || isDone()) continue;
    // These adds found their id taken, or their jobs are gone. The next list need not look for them again.
    return (await takeStep(link, { excused: leastMissing })).adds;
  }
  return step.adds;
}

async function takeStep(link: RedisLink, request: MissingRequest): Promise<Step> {
  const [adds, missing, wholeAt, found, score, id] = await link.call(
    () => 'Listing the jobs',
    ({ index, scripts }) => {
      index.flush();
      return scripts.indexMissing.run(request);
    },
  );
  return { adds, missing, wholeAt, found, next: id === undefined ? undefined : { score, id } };
}
