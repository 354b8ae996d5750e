/**
 * Runs operations on Web Workers, in a page or in a desktop app's window.
 *
 * @module umbra-jobs/workers
 */

export type { ThreadJobOptions } from '../common-options.js';
export { defineOperation } from './define-operation.js';
export { serveOperations } from './serve-operations.js';
export { WorkerPool, type WorkerPoolOptions } from './worker-pool.js';
