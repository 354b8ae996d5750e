import type { Scheduler } from '../jobs/core/scheduler.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import type { Backend } from './backend.js';

export interface EnqueuedJob {
  readonly id: string;
  readonly operation: string;
  /** An outbox's row and a workflow's child reach the queue later. */
  readonly by: 'queue' | 'outbox' | 'workflow';
}

/** What instruments a queue. */
export interface QueueTracer {
  /** Calls `store` with the trace to store with the job. If that gives a string, it is the id of the job that answers. */
  enqueue<Result>(job: EnqueuedJob, store: (trace: TraceCarrier | undefined) => Result): Result;
  /** The queue's jobs run in this manager from now on. */
  servedBy(scheduler: Scheduler): void;
  stop(): void;
}

export const queueTracers = /* @__PURE__ */ new WeakMap<Backend, QueueTracer>();

/** For a tracer that comes after `serve`. */
export const servingSchedulers = /* @__PURE__ */ new WeakMap<Backend, Scheduler>();

/** A backend calls this before it gives its first job to a manager, which may be one of its own. */
export function noteServing(backend: Backend, scheduler: Scheduler): void {
  servingSchedulers.set(backend, scheduler);
  queueTracers.get(backend)?.servedBy(scheduler);
}
