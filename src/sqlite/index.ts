/**
 * Keeps jobs in one SQLite file, so that they survive a restart. Before Node 22.13 it needs `better-sqlite3`.
 *
 * @module umbra-jobs/sqlite
 */

export type * from '../queue/public-types.js';
export { JobStore, type JobStoreOptions } from './job-store.js';
