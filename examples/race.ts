// Asks three mirrors at once. One is down, one answers, and the slow one is stopped.
//
//   npm run example -- examples/race.ts

import { setTimeout as delay } from 'node:timers/promises';
import { JobManager } from 'umbra-jobs';
import { fromFastest } from './race/fastest.js';

async function load(mirror: string, signal: AbortSignal): Promise<string> {
  try {
    if (mirror === 'broken') throw new Error('HTTP 503');
    return await delay(mirror === 'near' ? 50 : 3_600_000, `The index from ${mirror}`, { signal });
  } catch (error) {
    console.log(`${mirror} ${signal.aborted ? 'was stopped' : 'failed'}`);
    throw error;
  }
}

const manager = new JobManager();
console.log(await manager.submit((monitor) => fromFastest(monitor, ['far', 'broken', 'near'], load)));
