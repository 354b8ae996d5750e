import { runInThisContext } from 'node:vm';
import { afterAll, beforeAll, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { programs } from './owned/generator.js';
import { runProgram } from './owned/run-program.js';

// These variables work as in scheduler.test.ts. Each program runs twice and is larger, so there are fewer.
const numRuns = Math.ceil(Number(process.env.SOAK_RUNS ?? 2000) / 4);
const seed = Number(process.env.SOAK_SEED ?? 1);
const path = process.env.SOAK_PATH;
const timeLimit = 60_000 + numRuns * 100;

const { random } = Math;
// Jest gives tests a copy of `process`, which hears of no rejection.
const realProcess = runInThisContext('process');
const strayRejections = [];
const noteRejection = (error) => strayRejections.push(error);

beforeAll(() => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask', 'setImmediate'] });
  // With jitter in the retries, a seed would not give the same run twice.
  Math.random = () => 0;
  realProcess.on('unhandledRejection', noteRejection);
});

afterAll(() => {
  jest.useRealTimers();
  Math.random = random;
  realProcess.off('unhandledRejection', noteRejection);
});

test(
  "in random trees no child outlives its parent's run and no failure is lost, with or without the async context",
  () =>
    fc.assert(
      fc.asyncProperty(programs, (program) => runProgram(program, strayRejections)),
      { numRuns, seed, path },
    ),
  timeLimit,
);
