import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';

/** A place in a trace, as the headers of W3C Trace Context give it. */
export interface TraceCarrier {
  readonly traceparent: string;
  readonly tracestate?: string | undefined;
  /** For a stored job: how many jobs of the trace, each begun by the one before, have led to it. */
  readonly depth?: number;
}

/** Runs one attempt of a workflow's step in a span of its own. `attempt` never rejects. */
export type StepTracer = <Ended extends { readonly result: Status }>(
  step: { readonly name: string; readonly attempt: number },
  attempt: () => Promise<Ended>,
) => Promise<Ended>;

/** By the monitor of the traced run. */
export const stepTracersOfRuns = /* @__PURE__ */ new WeakMap<IProgressMonitor, StepTracer>();

/** What a traced run sends along to its thread, by the run's monitor. */
export const carriersOfRuns = /* @__PURE__ */ new WeakMap<IProgressMonitor, TraceCarrier>();
