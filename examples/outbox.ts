// An outbox that survives its process. Stop it at any moment, with Ctrl-C or `kill -9`, and start it again.
//
//   npm run example:outbox -- [FILE]

import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { JobManager } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { showProgress } from 'umbra-jobs/terminal';
import { send } from './outbox/send.js';

const RECIPIENTS = ['ada', 'björn', 'chen', 'dara'];
const MAILS_EACH = 6;

const file = process.argv[2] ?? '.cache/outbox.db';
const manager = new JobManager({ concurrency: 3 });
const store = openOutbox();

// Mails that are being sent get a second to finish. The others stay in the file.
const close = (): Promise<void> => store.close({ timeout: 1000 });
process.on('SIGINT', () => ((process.exitCode = 130), void close()));
process.on('SIGTERM', () => ((process.exitCode = 143), void close()));

const { succeeded, waiting, sleeping } = await store.stats();
console.log(`The outbox ${file} has ${succeeded} sent and ${waiting + sleeping} to send. Process id: ${process.pid}`);

// A mail whose id is stored already is not added again, so each start can offer them all.
const mails = Array.from({ length: MAILS_EACH }, (_, n) => RECIPIENTS.map((to) => ({ to, number: n + 1 }))).flat();
const jobs = await Promise.all(
  mails.map((mail) => store.enqueue(send, mail, { id: `${mail.to}/${mail.number}`, retry: { attempts: 10 } })),
);

const stopShowing = showProgress(manager);
try {
  await store.serve();
  const results = await Promise.all(jobs.map((job) => job.join()));
  const sent = results.filter((result) => result.isOK()).length;
  stopShowing();
  console.log(`${sent} of ${mails.length} mails are sent. Delete ${file} to start over.`);
} catch (error) {
  // A close rejects the joins that are still open.
  if (process.exitCode === undefined) throw error;
  stopShowing();
  console.log('Stopped. The next start goes on from here.');
} finally {
  await close();
}

function openOutbox(): JobStore {
  try {
    mkdirSync(dirname(file), { recursive: true });
    // Here it is you who kills the process, and no mail should be given up for that.
    return new JobStore({ file, operations: [send], manager, maxCrashes: Infinity });
  } catch (error) {
    console.error((error as Error).message);
    process.exit(1);
  }
}
