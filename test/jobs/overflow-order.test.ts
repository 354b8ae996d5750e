import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, KeyRule, PathRule } from 'umbra-jobs';
import { schedulerOf } from '../../src/jobs/managers.js';
import { LONG_LINE } from '../../src/jobs/overflow.js';
import { setUp } from '../support/jobs.js';
import { advance, pause, useFakeClock } from './time/fake-clock.js';

jest.setTimeout(120_000);
useFakeClock();

const rule = fc.constantFrom(
  undefined,
  new KeyRule('a'),
  new KeyRule('b'),
  new KeyRule('b', { shared: true }),
  new PathRule('/p'),
  new PathRule('/p/1'),
  new PathRule('/p/2'),
);
const priority = fc.constantFrom(Job.SHORT, Job.LONG, Job.BUILD);
const kind = (name: string, fields = {}) => fc.record({ kind: fc.constant(name), ...fields });
const step = fc.oneof(
  { weight: 8, arbitrary: kind('submit', { rule, count: fc.constantFrom(1, 3, 70), signal: fc.nat(5) }) },
  { weight: 4, arbitrary: kind('schedule', { rule, priority }) },
  { weight: 1, arbitrary: kind('setPriority', { index: fc.nat(20), priority }) },
  { weight: 1, arbitrary: kind('abort', { signal: fc.nat(2) }) },
  { weight: 1, arbitrary: kind('suspend') },
  { weight: 2, arbitrary: kind('resume') },
  { weight: 4, arbitrary: kind('advance', { ms: fc.nat(20) }) },
);

/** Runs a program behind a long line of blocked jobs. A listener on the manager keeps the overflow shut. */
async function run(steps: any[], concurrency: number, withOverflow: boolean) {
  const { manager, held } = setUp({ concurrency: concurrency + 1 });
  if (!withOverflow) manager.addJobChangeListener({});
  const filler = { rule: new KeyRule('filler') };
  held('holder', filler).schedule();
  for (let n = 0; n < LONG_LINE; n++) void manager.submit(() => {}, filler);
  await advance(0);

  const log = [];
  const jobs = [];
  const controllers = [0, 1, 2].map(() => new AbortController());
  let [named, mostNotes] = [0, 0];
  const newBody =
    (name = named++) =>
    () => (log.push(name), pause(1));
  for (const { kind, rule, count, signal, priority, index, ms } of steps) {
    if (kind === 'submit') {
      const options = { rule, signal: controllers[signal]?.signal };
      for (let n = 0; n < count; n++) manager.submit(newBody(), options).catch(() => {});
    } else if (kind === 'schedule') jobs.push(Job.create('Job', newBody(), { manager, rule, priority }).schedule());
    else if (kind === 'setPriority') jobs[index % jobs.length]?.setPriority(priority);
    else if (kind === 'abort') controllers[signal].abort();
    else if (kind === 'advance') await advance(ms);
    else manager[kind]();
    mostNotes = Math.max(mostNotes, schedulerOf(manager).overflow.size);
    log.push(manager.stats());
  }
  manager.resume();
  await advance(named + 1);
  return { log, stats: manager.stats(), mostNotes };
}

test('jobs start in the same order whether or not they wait in the overflow', async () => {
  let overflowed = 0;
  const program = fc.array(step, { maxLength: 25, size: 'max' });
  const property = fc.asyncProperty(program, fc.integer({ min: 1, max: 3 }), async (steps, concurrency) => {
    const [plain, lazy] = [await run(steps, concurrency, false), await run(steps, concurrency, true)];
    expect(lazy.log).toEqual(plain.log);
    expect([lazy.stats.waiting, plain.mostNotes]).toEqual([LONG_LINE, 0]);
    if (lazy.mostNotes > 0) overflowed++;
  });
  await fc.assert(property, { seed: 4, numRuns: 150 });
  expect(overflowed).toBeGreaterThan(100);
});
