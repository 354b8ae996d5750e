/**
 * Runs operations on worker threads. Needs `piscina`.
 *
 * @module umbra-jobs/threads
 */

export type { ThreadJobOptions, ThreadPoolOptions } from './pool-options.js';
export { ThreadPool } from './thread-pool.js';
