// The types that each entry point of a durable queue exports.
export type {
  RetryJobOptions,
  SendOptions,
  StoredJob,
  StoredJobDoneEvent,
  StoredJobEvent,
  StoredJobExplanation,
  StoredJobListener,
} from './stored-job.js';
export type * from './earlier-names.js';
export type { DurableQueue, JobPage } from './durable-queue.js';
export type { StepDetails } from './history/step-details.js';
export type { QueueLimits } from './limits.js';
export type { StoredJobDetails } from './job-details.js';
export type { BulkFilter, JobFilter, ListOptions, StoredState } from './listing.js';
export type { CloseOptions, DurableQueueOptions, EnqueueOptions, ServeOptions } from './queue-options.js';
export type { Schedule, ScheduleOptions } from './schedule.js';
