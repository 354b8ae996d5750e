// All jobs run here, as those of an Electron application would in its main process. Only the checksums are real work.
import { Job, JobManager, PathRule, ProgressModel, serveProgress, Status, type IProgressMonitor } from 'umbra-jobs';
import { WorkerPool } from 'umbra-jobs/workers';
import { checksum } from './checksum.js';
import { OPEN_FILE, PROJECT, PUBLISH, type Command, type Report, type Request } from './project.js';

// The page shows the failures, so the console need not.
const manager = new JobManager({ concurrency: 3, onError: () => {} });
const report = (message: Report) => postMessage(message);

/** Takes `ticks` tenths of a second. */
async function work(monitor: IProgressMonitor, step: string, ticks: number): Promise<void> {
  monitor.subTask(step);
  for (let tick = 0; tick < ticks; tick++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    await monitor.checkpoint();
    monitor.worked(1);
  }
}

function createBuild(folder: string, files: string[]): Job {
  const paths = files.map((file) => `${folder}/${file}`);
  const compile = async (monitor: IProgressMonitor) => {
    monitor.beginTask(`Build ${folder}`, paths.length * 25);
    for (const path of paths) {
      let state: 'stale' | 'built' = 'stale';
      report({ type: 'file', path, state: 'building' });
      try {
        await work(monitor, `Compiling ${path}`, 25);
        state = 'built';
      } finally {
        report({ type: 'file', path, state });
      }
    }
  };
  // The tests read the whole tree, so their build waits for the others.
  const rule = new PathRule(folder === 'test' ? '/shop' : `/shop/${folder}`);
  return Job.create(`Build ${folder}`, compile, { manager, rule, priority: Job.BUILD });
}

const builds = Object.entries(PROJECT).map(([folder, files]) => createBuild(folder, files));

const save = Job.create('Save cart.ts', (monitor) => work(monitor, 'Writing', 4), {
  manager,
  rule: new PathRule(`/shop/${OPEN_FILE}`),
  priority: Job.INTERACTIVE,
}).andThen(({ result }) => report({ type: 'saveEnded', saved: result.severity === Status.OK }));

const exportArchive = Job.create(
  'Export archive',
  async (monitor) => {
    monitor.beginTask('Export archive', 80);
    await work(monitor, 'Collecting files', 20);
    await work(monitor, 'Compressing shop.zip', 60);
  },
  { manager, user: true },
);

let uploads = 0;
const publish = Job.create(
  PUBLISH,
  async (monitor) => {
    await work(monitor, 'Uploading', 10);
    // Every other upload fails, so that Retry has something to do.
    return ++uploads % 2 === 1 ? Status.error('The server closed the connection.') : Status.OK_STATUS;
  },
  { manager },
);

const jobs: Record<Command, Job[]> = { build: builds, save: [save], export: [exportArchive], publish: [publish] };

const pool = new WorkerPool({
  worker: () => new Worker('checksum-worker.js', { type: 'module' }),
  idleTimeout: 10_000,
});

function startChecksum(file: File): void {
  pool
    .createJob(checksum, file, { manager, priority: Job.SHORT })
    .andThen(({ value }) => value && report({ type: 'checksum', name: file.name, checksum: value }))
    .schedule();
}

addEventListener('message', ({ data, ports }: MessageEvent<Request>) => {
  if (data.type === 'connect') serveProgress(new ProgressModel(manager), ports[0]!);
  else if (data.type === 'files') data.files.forEach(startChecksum);
  else for (const job of jobs[data.type]) job.schedule();
});
