// Hashes every regular file under a directory, one job a file.
//
//   npm start -- [DIR] [--out FILE]

import { JobManager, PathRule, type JobMonitor } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { readCommandLine } from './index-directory/command-line.js';
import { hashFile, listFiles, type HashedFile } from './index-directory/files.js';
import { writeManifest } from './index-directory/manifest.js';
import { count, printError, printSummary } from './index-directory/terminal.js';

const { directory, out } = await readCommandLine();
const hashed: HashedFile[] = [];
let failures = 0;

function report(error: unknown): void {
  failures++;
  printError(error);
}

const manager = new JobManager({ concurrency: 8 });
const stopShowing = showProgress(manager);
const interrupt = new AbortController();
const { signal } = interrupt;
// Not `once`: a Ctrl-C can arrive twice, from the terminal and from npm.
process.on('SIGINT', () => interrupt.abort());

async function index({ map, signal }: JobMonitor): Promise<void> {
  const files = await listFiles(directory, { except: out, signal, onError: report });
  console.log(`Found ${count(files.length, 'file')}.`);

  // The files are children of this job, so its cancel stops them too.
  await map(
    files,
    async (file, monitor) => {
      try {
        hashed.push(await hashFile(file, monitor));
      } catch (error) {
        // A throw would cancel the other files.
        if (!monitor.isCanceled()) report(error);
      }
    },
    // A job that wrote to a file, or to a directory above it, would not run while that file is hashed.
    { name: 'Hashing', rule: (file) => new PathRule(file.path.toString(), { shared: true }) },
  );

  if (out) await writeManifest(out, hashed, signal);
}

let manifest: string | undefined;
try {
  // As a system job it has no row of its own beside that of the map.
  await manager.submit(index, { name: 'Indexing', system: true, signal });
  manifest = out;
} catch (error) {
  if (!signal.aborted) report(error);
}

stopShowing();
printSummary({ hashed, failures, canceled: signal.aborted, manifest });
process.exitCode = signal.aborted ? 130 : failures > 0 ? 1 : 0;
