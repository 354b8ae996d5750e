/**
 * Keeps jobs in one SQLite file, so that they survive a restart. Before Node 22.13 it needs `better-sqlite3`.
 *
 * @module umbra-jobs/sqlite
 */

export type {
  ClusterJob,
  ClusterJobDoneEvent,
  ClusterJobEvent,
  ClusterJobExplanation,
  ClusterJobListener,
} from '../durable/cluster-job.js';
export type { DurableQueue, JobPage } from '../durable/durable-queue.js';
export type { QueueLimits } from '../durable/limits.js';
export type { ListOptions, StoredState } from '../durable/listing.js';
export type { CloseOptions, DurableQueueOptions, EnqueueOptions, ServeOptions } from '../durable/queue-options.js';
export type { Schedule, ScheduleOptions } from '../durable/schedule.js';
export { JobStore, type JobStoreOptions } from './job-store.js';
