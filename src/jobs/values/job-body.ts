import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';

/** What a job may return, at once or through a promise: a `Status` as its result, or a value, which means OK. */
export type JobReturn<Value> = Value | Status | PromiseLike<Value | Status>;

/** Ends one run of a job that returns `Job.ASYNC_FINISH`. Once that run is over it does nothing. */
export type JobDone<Value> = (status: Status, value?: Value) => void;

/** The work of a job. One that starts children is a `JobFunction<Value, JobMonitor>`. */
export type JobFunction<Value, Monitor extends IProgressMonitor = IProgressMonitor> = (
  monitor: Monitor,
  done: JobDone<Value>,
) => JobReturn<Value>;

/** The value of a job whose function returns `Returned`. A `Status` is a result, and never a value. */
export type JobValue<Returned> = Exclude<Returned, Status | PromiseLike<Status>>;
