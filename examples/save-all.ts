// Saves a folder as one piece of work. One write fails, which stops the other, and the second attempt saves both.
//
//   npm run example -- examples/save-all.ts

import { setTimeout as delay } from 'node:timers/promises';
import { JobManager } from 'umbra-jobs';
import { createSaver } from './save-all/saver.js';

let isDiskBusy = true;

async function write(path: string, signal: AbortSignal): Promise<void> {
  if (isDiskBusy && path.endsWith('b.txt')) {
    isDiskBusy = false;
    console.log(`Failed to write ${path}`);
    throw new Error('The disk is busy');
  }
  signal.addEventListener('abort', () => console.log(`Stopped writing ${path}`));
  await delay(isDiskBusy ? 3_600_000 : 20, undefined, { signal });
  console.log(`Wrote ${path}`);
}

const { save, saveAll } = createSaver(new JobManager(), write);
await saveAll('notes', ['a.txt', 'b.txt']);
console.log('All saved');
await save('notes/c.txt');
