/**
 * Stores jobs in Redis and runs them on any machine. Needs `bullmq` and `ioredis`.
 *
 * @module umbra-jobs/bullmq
 */

export type * from '../queue/public-types.js';
export type { ClusterOptions } from './cluster-options.js';
export { Cluster } from './cluster.js';
