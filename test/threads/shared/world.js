// The little of a test framework that the shared suite needs, since it also runs in pages.
import { JobManager, NullProgressMonitor } from 'umbra-jobs';

export const pause = () => new Promise((resolve) => globalThis.setTimeout(resolve, 1));

export async function until(condition) {
  while (!(await condition())) await pause();
}

export function same(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`Expected ${wanted}, got ${got}`);
}

export function matches(error, code, pattern) {
  if (error?.code !== code || !pattern.test(error.message))
    throw new Error(`Expected ${code} with ${pattern}, got ${error?.code}: ${error?.message}`);
}

export function thrownBy(task) {
  try {
    task();
  } catch (error) {
    return error;
  }
}

/** Runs one case. `createPool(options)` makes a pool that serves ./operations.js. */
export async function runCase(body, createPool) {
  const pools = [];
  function open(poolOptions = {}, managerOptions = {}) {
    const [errors, reports] = [[], new Map()];
    const createMonitor = (job) => {
      const monitor = new NullProgressMonitor();
      reports.set(job, []);
      for (const method of ['beginTask', 'worked', 'subTask'])
        monitor[method] = (...args) => reports.get(job).push([method, ...args]);
      return monitor;
    };
    const onError = ({ cause }) => errors.push(cause);
    const manager = new JobManager({ concurrency: 8, onError, progressProvider: { createMonitor }, ...managerOptions });
    const pool = createPool({ maxThreads: 1, ...poolOptions });
    pools.push(pool);
    const start = (operation, input, options) => pool.createJob(operation, input, { manager, ...options }).schedule();
    return {
      manager,
      pool,
      errors,
      reports,
      start,
      begun: (job) => until(() => reports.get(job)?.length > 0).then(() => job),
      errorOf: async (...call) => (await start(...call).join()).cause,
      async valueOf(...call) {
        const job = start(...call);
        const result = await job.join();
        if (!result.isOK()) throw result.cause;
        return job.getValue();
      },
    };
  }
  try {
    await body(open);
  } finally {
    await Promise.all(pools.map((pool) => pool.close()));
  }
}
