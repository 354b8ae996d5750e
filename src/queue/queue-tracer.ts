import type { Scheduler } from '../jobs/core/scheduler.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import type { Backend } from './backend.js';

export interface EnqueuedJob {
  readonly id: string;
  readonly operation: string;
  /** Who enqueues the job. An outbox's row and a workflow's child reach the queue only later. */
  readonly by: 'queue' | 'outbox' | 'workflow';
}

/** What instruments a queue. */
export interface QueueTracer {
  /**
   * Calls `store` with the trace to keep with the job. If `store` gives a string, that is the id of the caller's job.
   */
  enqueue<Result>(job: EnqueuedJob, store: (trace: TraceCarrier | undefined) => Result): Result;
  /** The queue's jobs run in this manager from now on. */
  servedBy(scheduler: Scheduler): void;
  stop(): void;
}

export const queueTracers = /* @__PURE__ */ new WeakMap<Backend, QueueTracer>();

/** The scheduler that serves each back end, for a tracer that is added after `serve`. */
export const servingSchedulers = /* @__PURE__ */ new WeakMap<Backend, Scheduler>();

/**
 * A back end calls this before it gives its first job to a manager, which may be a manager that the back end has made.
 */
export function noteServing(backend: Backend, scheduler: Scheduler): void {
  servingSchedulers.set(backend, scheduler);
  queueTracers.get(backend)?.servedBy(scheduler);
}
