import type {
  StoredJob,
  StoredJobDoneEvent,
  StoredJobEvent,
  StoredJobExplanation,
  StoredJobListener,
} from './stored-job.js';

/** Another name for `StoredJob`. */
export type ClusterJob<Value = unknown> = StoredJob<Value>;

/** Another name for `StoredJobDoneEvent`. */
export type ClusterJobDoneEvent<Value = unknown> = StoredJobDoneEvent<Value>;

/** Another name for `StoredJobEvent`. */
export type ClusterJobEvent<Value = unknown> = StoredJobEvent<Value>;

/** Another name for `StoredJobExplanation`. */
export type ClusterJobExplanation = StoredJobExplanation;

/** Another name for `StoredJobListener`. */
export type ClusterJobListener<Value = unknown> = StoredJobListener<Value>;
