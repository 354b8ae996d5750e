// Builds each target once, after those it needs, on two workers. Then it tries a graph with a cycle.
//
//   npm run example -- examples/build-graph.ts

import { setTimeout as delay } from 'node:timers/promises';
import { DeadlockError, JobManager } from 'umbra-jobs';
import { createBuilder } from './build-graph/builder.js';

const manager = new JobManager({ concurrency: 2 });

async function compile(target: string, signal: AbortSignal): Promise<void> {
  console.log(`Compiling ${target}`);
  await delay(20, undefined, { signal });
  console.log(`Built ${target}`);
}

const build = createBuilder(manager, { app: ['ui', 'api'], ui: ['core'], api: ['core'] }, compile);
await build('app');
await build('ui'); // Nothing is left to do.

try {
  await createBuilder(manager, { hen: ['egg'], egg: ['hen'] }, compile)('hen');
} catch (error) {
  if (!(error instanceof DeadlockError)) throw error;
  console.log(error.message);
}
