// A producer and two worker processes that share rules through Redis.
//
//   npm run example:cluster    (starts a redis-server of its own, unless REDIS_URL is set)

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { JobManager, Status } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { showProgress } from 'umbra-jobs/terminal';
import { LocalRedis } from './cluster/local-redis.js';
import { build } from './cluster/operations.js';

const FOLDERS = { '/shop/web': 20, '/shop/api': 12, '/blog': 25, '/shop': 10, '/docs': 15, '/shop/api/v2': 8 };

const local = process.env.REDIS_URL ? undefined : await LocalRedis.start();
const env = { ...process.env, CLUSTER_NAME: 'umbra-example', REDIS_URL: local?.url ?? process.env.REDIS_URL! };
const workers = ['worker-1', 'worker-2'].map((title) =>
  fork(new URL('./cluster/worker.ts', import.meta.url), [title], { env }),
);
const exits = workers.map((worker) => once(worker, 'exit'));

const manager = new JobManager();
const cluster = new Cluster({ name: env.CLUSTER_NAME, connection: env.REDIS_URL, manager, retention: 60_000 });
const stopShowing = showProgress(manager);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => manager.cancel());

try {
  const results: Promise<Status>[] = [];
  for (const [folder, files] of Object.entries(FOLDERS)) {
    const job = await cluster.enqueue(build, { folder, files });
    job.andThen(({ value }) => value && console.log(`${folder} was built by ${value}`));
    job.showIn(manager);
    results.push(job.join());
  }
  if ((await Promise.all(results)).some((result) => result.matches(Status.CANCEL))) process.exitCode = 130;
  await manager.join();
} finally {
  stopShowing();
  for (const worker of workers) if (worker.connected) worker.disconnect();
  await Promise.all([cluster.close(), ...exits]);
  await local?.remove();
}
