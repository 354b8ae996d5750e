import { afterAll, beforeAll, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { programs, trees } from './generator.js';
import { runProgram } from './run-program.js';

// For a longer search: SOAK_RUNS=100000 SOAK_SEED=7 npm run jest -- test/properties
const numRuns = Number(process.env.SOAK_RUNS ?? 2000);
const seed = Number(process.env.SOAK_SEED ?? 1);
// To replay a failure, give the path from its report as SOAK_PATH, with the same seed.
const path = process.env.SOAK_PATH;
const timeLimit = 60_000 + numRuns * 50;

const { random } = Math;

beforeAll(() => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask', 'setImmediate'] });
  // With jitter in the retries, a seed would not give the same run twice.
  Math.random = () => 0;
});

afterAll(() => {
  jest.useRealTimers();
  Math.random = random;
});

test(
  'random programs keep every invariant after every step, and end with nothing left',
  () => fc.assert(fc.asyncProperty(programs, runProgram), { numRuns, seed, path }),
  timeLimit,
);

test(
  'random trees of jobs with producers never have more bodies at work than the limit',
  () => fc.assert(fc.asyncProperty(trees, runProgram), { numRuns: Math.ceil(numRuns / 10), seed, path }),
  timeLimit,
);

test('a job whose lone handler is no longer trusted leaves its worker to its borrower, also after a producer', () => {
  const bodyOf = (...instructions) => ({ instructions, throws: false });
  const job = (options, ...instructions) => ({
    options: { priority: 30, ...options },
    delay: 0,
    body: bodyOf(...instructions),
  });
  const joiner = { op: 'submit', ...job({}, { op: 'joinFamily', which: 0 }), handler: 'then' };
  const member = { op: 'share', key: 0, ...job({ family: 0 }), detached: true };
  const producer = { op: 'submit', ...job({ priority: 10, family: 0 }, { op: 'whenQueuedBelow', limit: 1 }) };
  const parent = job({ family: 0 }, { op: 'withLock', lock: 0, body: bodyOf(joiner, member) });
  return runProgram({ concurrency: 1, trackContext: false, groups: [], jobs: [job({}), parent], steps: [producer] });
});
