// Hashes every regular file under a directory, one job a file.
//
//   npm start -- [DIR] [--out FILE]

import { Job, JobManager, PathRule, Status } from 'umbra-jobs';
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

// A job that throws ends with an ERROR status. The view prints it, and the other jobs go on.
const manager = new JobManager({ concurrency: 8, onError: () => failures++ });
const stopShowing = showProgress(manager);
const progress = manager.createProgressGroup();

const index = Job.create(
  'Index directory',
  async ({ signal }) => {
    const files = await listFiles(directory, { except: out, signal, onError: report });
    console.log(`Found ${count(files.length, 'file')}.`);
    progress.beginTask('Hashing', files.length);

    for (const file of files) {
      const job = Job.create(`Hash ${file.name}`, async ({ signal }) => hashed.push(await hashFile(file, signal)), {
        manager,
        family: 'hashing',
        // A job that wrote to this file, or to a directory above it, would not run at the same time.
        rule: new PathRule(file.path.toString(), { shared: true }),
        // Cancelling the index job cancels this one too.
        signal,
      });
      job.setProgressGroup(progress, 1);
      job.schedule();
    }

    await manager.join('hashing');
    signal.throwIfAborted();
    if (out) await writeManifest(out, hashed, signal);
  },
  { manager },
);

index
  .andThen(({ result }) => {
    // This runs on the UI executor, however the job ended.
    const canceled = result.matches(Status.CANCEL);
    stopShowing();
    printSummary({ hashed, failures, canceled, manifest: result.isOK() ? out : undefined });
    process.exitCode = canceled ? 130 : failures > 0 ? 1 : 0;
  })
  .schedule();

// Not `once`: a Ctrl-C can arrive twice, from the terminal and from npm.
process.on('SIGINT', () => index.cancel());
