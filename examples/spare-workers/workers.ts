import { Job, JobManager } from 'umbra-jobs';

export function createWorkers(concurrency: number, spare: number) {
  const manager = new JobManager({ concurrency });
  const limit = { key: 'background', concurrency: concurrency - spare };

  return {
    background: <Value>(work: () => Promise<Value>) => manager.submit(work, { priority: Job.BUILD, limit }),
    urgent: <Value>(work: () => Promise<Value>) => manager.submit(work, { priority: Job.INTERACTIVE }),
  };
}
