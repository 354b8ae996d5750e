import { isDeepStrictEqual } from 'node:util';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ProgramRun } from '../queue/program-run.js';
import { programsWithLimits, programsWithRules } from '../queue/random-programs.js';
import { newFile, openStore } from '../sqlite/harness.js';
import { setUp } from '../support/jobs.js';
import { describeWithRedis, useRedis } from './harness.js';

// For a longer search: SOAK_PROGRAMS=1000 SOAK_SEED=7 npm run jest -- test/redis/same-as-store
const programs = Number(process.env.SOAK_PROGRAMS ?? 16);
const seed = Number(process.env.SOAK_SEED ?? 1);
// To replay a failure, give the path from its report as SOAK_PATH, with the same seed.
const path = process.env.SOAK_PATH;
/** Only a failure takes this long. */
const PATIENCE_MS = 20_000;

/** Looks until the queue is at rest and `isRight` agrees. Out of patience, it gives the last that it saw. */
async function whenAtRest(run: ProgramRun, isRight: (seen: any) => unknown = () => true) {
  for (const deadline = Date.now() + PATIENCE_MS; ;) {
    const seen = await run.look();
    if ((seen && (await isRight(seen))) || Date.now() > deadline) return seen;
  }
}

describeWithRedis('a cluster beside a store', () => {
  const redis = useRedis();
  let count = 0;

  async function compare({ servesAtOnce, steps }) {
    const [file, name] = [newFile(), `program-${count++}`];
    const store = new ProgramRun((options, managerOptions) => {
      const { manager, errors } = setUp(managerOptions);
      return { queue: openStore({ file, manager, ...options }), errors };
    });
    const cluster = new ProgramRun((options, managerOptions) => {
      const { cluster: queue, errors } = redis.open({ name, requestTimeout: PATIENCE_MS, ...options }, managerOptions);
      return { queue, errors };
    });
    // A worker also holds a blocked job for the moment that it takes to put it aside, which no call shows.
    const holdsOnly = async (running: number) => (await redis.client.llen(`umbra:{${name}}:jobs:active`)) === running;

    try {
      for (const [index, step] of [{ op: servesAtOnce ? 'serve' : 'resume' }, ...steps].entries()) {
        const [expectedAnswer, answer] = await Promise.all([store.perform(step), cluster.perform(step)]);
        expect({ index, step, answer }).toEqual({ index, step, answer: expectedAnswer });
        const expected = await whenAtRest(store);
        expect(expected).toBeDefined();
        const seen = await whenAtRest(
          cluster,
          (seen) => isDeepStrictEqual(seen, expected) && holdsOnly(seen.stats.running),
        );
        expect({ index, step, ...seen }).toEqual({ index, step, ...expected });
      }
    } finally {
      await Promise.all([store, cluster].map((run) => run.close({ timeout: 0 })));
    }
  }

  test.each([
    ['rules, delays, retries and children', programsWithRules, programs],
    ['limits', programsWithLimits, Math.ceil(programs / 3)],
  ])(
    'gives the same answers, states and order of starts after each step of random programs with %s',
    // Shrinking would wait out its patience for each smaller program that fails.
    (_, arbitrary, numRuns) =>
      fc.assert(fc.asyncProperty(arbitrary, compare), { numRuns, seed, path, endOnFailure: true }),
    120_000 + programs * 5000,
  );
});
