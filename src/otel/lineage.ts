// Which jobs have led to the present code. A chain of jobs that goes on for ever must not be one trace.
import { createContextKey, type Context } from '@opentelemetry/api';
import type { JobRecord } from '../jobs/core/job-record.js';
import { fromCarrier, toCarrier } from '../operations/trace-context.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import { fieldOf } from '../progress/errors.js';
import type { EnqueuedJob } from '../queue/queue-tracer.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';

/** After so many jobs, each begun by the one before, the next begins a new trace. */
const MOST_DEPTH = 32;
const LINEAGE = /* @__PURE__ */ createContextKey('umbra-jobs lineage');

interface Lineage {
  readonly depth: number;
  /** The job whose attempt this is. It is held weakly, since a context may outlive it. */
  readonly job?: WeakRef<JobRecord>;
  /** Of the nearest stored job. */
  readonly operation?: string | undefined;
}

function lineageOf(context: Context): Lineage {
  return (context.getValue(LINEAGE) as Lineage | undefined) ?? { depth: 0 };
}

/** Whether a job that was scheduled in `context` has scheduled itself, or comes at the end of a long chain. */
export function needsNewTrace(context: Context, record: JobRecord): boolean {
  const { depth, job } = lineageOf(context);
  return depth >= MOST_DEPTH || job?.deref() === record;
}

export function insideAttempt(context: Context, record: JobRecord, isNewTrace: boolean): Context {
  const outer = isNewTrace ? { depth: 0 } : lineageOf(context);
  const operation = storedAttemptOf(record)?.operation ?? outer.operation;
  return context.setValue(LINEAGE, { depth: outer.depth + 1, job: new WeakRef(record), operation } satisfies Lineage);
}

/** A stored job that enqueues its own operation has scheduled itself. A workflow's child is a part of its parent. */
export function toStoredTrace(context: Context, job: EnqueuedJob): TraceCarrier | undefined {
  const { depth, operation } = lineageOf(context);
  const carrier = toCarrier(context);
  if (carrier === undefined || depth === 0) return carrier;
  return { ...carrier, depth: operation === job.operation && job.by !== 'workflow' ? MOST_DEPTH : depth };
}

export function fromStoredTrace(carrier: unknown): Context {
  const depth = fieldOf(carrier, 'depth');
  const context = fromCarrier(carrier);
  return typeof depth === 'number' ? context.setValue(LINEAGE, { depth } satisfies Lineage) : context;
}
