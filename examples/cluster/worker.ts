// One worker process. It serves until its parent lets go of it.
import { Cluster } from 'umbra-jobs/bullmq';
import { build } from './operations.js';

const { CLUSTER_NAME = '', REDIS_URL = '' } = process.env;
process.title = process.argv[2] ?? 'a worker';

const cluster = new Cluster({ name: CLUSTER_NAME, connection: REDIS_URL, operations: [build], retention: 60_000 });
// Ctrl-C is for the producer, which cancels the jobs.
process.on('SIGINT', () => {});
await cluster.serve({ concurrency: 2 });
if (process.connected) await new Promise((resolve) => process.once('disconnect', resolve));
await cluster.close({ timeout: 2000 });
