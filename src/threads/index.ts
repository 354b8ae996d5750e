/**
 * Runs operations on worker threads. Needs `piscina`.
 *
 * @module umbra-jobs/threads
 */

export type { ThreadJobOptions } from './common-options.js';
export type { ThreadPoolOptions } from './pool-options.js';
export { ThreadPool } from './thread-pool.js';
