// Needs @opentelemetry/api, so only tracing and a thread with a traced task load this file. The API has no propagator
// of its own, and the application's may be missing, or write a format that a later release of it cannot read.
import { context, createTraceState, isSpanContextValid, ROOT_CONTEXT, trace, type Context } from '@opentelemetry/api';
import { fieldOf } from '../progress/errors.js';
import type { TraceCarrier } from './trace-carrier.js';

const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

/** Nothing, if there is no span in `source`. */
export function toCarrier(source: Context): TraceCarrier | undefined {
  const span = trace.getSpanContext(source);
  if (span === undefined || !isSpanContextValid(span)) return undefined;
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  const traceparent = `00-${span.traceId}-${span.spanId}-${flags}`.toLowerCase();
  const tracestate = span.traceState?.serialize();
  return tracestate ? { traceparent, tracestate } : { traceparent };
}

/** `carrier` may come from storage, and so be anything. What cannot be read gives a context with no span. */
export function fromCarrier(carrier: unknown): Context {
  const [parent, state] = [fieldOf(carrier, 'traceparent'), fieldOf(carrier, 'tracestate')];
  const parts = typeof parent === 'string' && TRACEPARENT.exec(parent);
  if (!parts) return ROOT_CONTEXT;
  return trace.setSpanContext(ROOT_CONTEXT, {
    traceId: parts[1]!,
    spanId: parts[2]!,
    traceFlags: parseInt(parts[3]!, 16),
    traceState: typeof state === 'string' ? createTraceState(state) : undefined,
    isRemote: true,
  });
}

export function continueTrace<Result>(carrier: TraceCarrier, task: () => Result): Result {
  return context.with(fromCarrier(carrier), task);
}
