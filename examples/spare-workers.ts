// Of three workers, the background may use two. A search that comes later starts at once on the third.
//
//   npm run example -- examples/spare-workers.ts

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createWorkers } from './spare-workers/workers.js';

const { background, urgent } = createWorkers(3, 1);
let running = 0;

async function index(): Promise<void> {
  running++;
  await sleep(100);
  running--;
}

const backlog = Promise.all([1, 2, 3, 4].map(() => background(index)));
while (running < 2) await nextTurn();
await urgent(async () => console.log(`The search runs beside ${running} background jobs`));
await backlog;
console.log('The background is done');
