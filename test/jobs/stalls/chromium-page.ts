import { JobManager, type JobWarning } from 'umbra-jobs';

/** The code and message of the first warning that `program` causes. */
function warningOf(program: (manager: JobManager) => unknown) {
  return new Promise((resolve) => {
    const onWarning = ({ code, message }: JobWarning) => resolve(`${code} ${message}`);
    program(new JobManager({ concurrency: 1, stallTimeout: 50, onWarning }));
  });
}

async function parent(manager: JobManager) {
  await undefined;
  await manager.submit(() => {}, { name: 'Child' });
}

export function runAll() {
  return Promise.all([
    warningOf((manager) => manager.submit(() => parent(manager), { name: 'Parent' })),
    warningOf((manager) => manager.submit(() => new Promise(() => {}), { name: 'Deaf', timeout: 1 })),
  ]);
}
