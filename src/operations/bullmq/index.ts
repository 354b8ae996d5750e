/**
 * Stores jobs in Redis and runs them on any machine. Needs `bullmq` and `ioredis`.
 *
 * @module umbra-jobs/bullmq
 */

export type { ClusterJob, ClusterJobDoneEvent, ClusterJobEvent, ClusterJobListener } from './cluster-job.js';
export type { CloseOptions, ClusterOptions, EnqueueOptions, ServeOptions } from './cluster-options.js';
export { Cluster } from './cluster.js';
