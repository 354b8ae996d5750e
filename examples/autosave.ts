// Saves a text once the typing has paused, and at once when the editor closes.
//
//   npm run example -- examples/autosave.ts

import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JobManager } from 'umbra-jobs';
import { createAutosave } from './autosave/autosave.js';

const folder = await mkdtemp(join(tmpdir(), 'autosave-'));
const file = join(folder, 'notes.txt');
const save = createAutosave(new JobManager(), (text) => {
  console.log(`Writing "${text}"`);
  return writeFile(file, text);
});

// Three key presses, one write.
await Promise.all([save('B'), save('Bu'), save('Buy')]);
// The editor closes before the pause is over.
await Promise.all([save('Buy mil'), save('Buy milk', 0)]);

console.log(`On disk: "${await readFile(file, 'utf8')}"`);
await rm(folder, { recursive: true });
