import type { Scheduler } from '../jobs/core/scheduler.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import type { Backend } from './backend.js';

/** What instruments a queue. */
export interface QueueTracer {
  /** Where the calling code is in a trace. */
  currentTrace(): TraceCarrier | undefined;
  /** The queue's jobs run there from now on. */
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
