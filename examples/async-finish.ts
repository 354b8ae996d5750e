// A job that hands its work to a callback API, and ends when the callback comes.
//
//   npm run example -- examples/async-finish.ts

import { Job, JobManager, KeyRule, Status } from 'umbra-jobs';

/** Stands in for any API that reports through a callback. */
function zip(_folder: string, callback: (error?: Error) => void): void {
  setTimeout(callback, 300);
}

const manager = new JobManager({ concurrency: 1 });
const archive = new KeyRule('archive');

const compress = Job.create(
  'Compress',
  (_monitor, done) => {
    console.log('Compress: started');
    zip('reports', (error) => {
      console.log('Compress: called back');
      done(error ? Status.error('Could not compress', error) : Status.OK_STATUS);
    });
    // The job gives its worker back, but stays RUNNING and keeps its rule until `done`.
    return Job.ASYNC_FINISH;
  },
  { manager, rule: archive },
).schedule();

Job.create('Upload', () => console.log('Upload: has the archive now'), { manager, rule: archive }).schedule();
Job.create('Tidy up', () => console.log('Tidy up: needs no rule, so it got the only worker'), { manager }).schedule();

await manager.join();
console.log(compress.getResult()?.isOK() ? 'All done' : 'Compress failed');
