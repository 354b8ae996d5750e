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
