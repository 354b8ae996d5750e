import type { IProgressMonitor } from '../progress/progress-monitor.js';

/** A place in a trace, as the headers of W3C Trace Context give it. */
export interface TraceCarrier {
  readonly traceparent: string;
  readonly tracestate?: string | undefined;
}

/** What a traced run sends along to its thread, by the run's monitor. */
export const carriersOfRuns = /* @__PURE__ */ new WeakMap<IProgressMonitor, TraceCarrier>();
