// Writes a gzipped copy of every regular file under a directory, on worker threads.
//
//   npm run example -- examples/compress-directory.ts DIR OUT

import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { JobManager, Status } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { ThreadPool } from 'umbra-jobs/threads';
import { compress } from './compress-directory/operations.js';
import { listFiles } from './index-directory/files.js';
import { count, printError } from './index-directory/terminal.js';

/** A file below this size is done before a thread would have got it. */
const WORTH_A_THREAD = 4096;

const [directory, out, ...extra] = process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? '', path));
if (!directory || !out || extra.length > 0) {
  console.error('Usage: npm run example -- examples/compress-directory.ts DIR OUT');
  process.exit(2);
}

let failures = 0;
function report(error: unknown): void {
  failures++;
  printError(error);
}

const interrupt = new AbortController();
const { signal } = interrupt;
const found = await listFiles(directory, { signal, onError: report });
// Not `once`: a Ctrl-C can arrive twice, from the terminal and from npm.
process.on('SIGINT', () => interrupt.abort());

// The view prints each failure.
const manager = new JobManager({ onError: () => failures++ });
const pool = new ThreadPool({ module: new URL('./compress-directory/operations.js', import.meta.url) });
const stopShowing = showProgress(manager);
const totals = { files: 0, before: 0, after: 0 };

for (const name of found.map((file) => file.name.toString())) {
  const from = join(directory, name);
  const size = statSync(from, { throwIfNoEntry: false })?.size ?? 0;
  const file = { name, from, to: join(out, `${name}.gz`), size };
  const options = { manager, signal };
  // The same operation, in either place.
  const job = size < WORTH_A_THREAD ? compress.createJob(file, options) : pool.createJob(compress, file, options);
  job
    .andThen(({ result, value = 0 }) => {
      if (result.severity !== Status.OK) return;
      totals.files++;
      totals.before += size;
      totals.after += value;
    })
    .schedule();
}

await manager.join();
await pool.close();
stopShowing();
const work = `${count(totals.files, 'file')}, from ${count(totals.before, 'byte')} to ${count(totals.after, 'byte')}`;
console.log(signal.aborted ? `Cancelled after ${work}.` : `Compressed ${work}.`);
process.exitCode = signal.aborted ? 130 : failures > 0 ? 1 : 0;
