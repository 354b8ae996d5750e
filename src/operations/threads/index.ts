export type { ThreadJobOptions, ThreadPoolOptions } from './pool-options.js';
export { ThreadPool } from './thread-pool.js';
