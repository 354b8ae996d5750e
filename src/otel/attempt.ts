import { isSpanContextValid, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import type { Attributes, Context, Link, Span, SpanContext } from '@opentelemetry/api';
import { now } from '../host/clock.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';
import { fieldOf } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import { jobDetails, jobLabels } from './attributes.js';
import { errorTypeOf } from './error-type.js';
import { insideAttempt, needsNewTrace } from './lineage.js';
import { safely, type Telemetry } from './telemetry.js';
import type { Waited } from './wait.js';

/** Whatever scheduled a job. */
export interface Origin {
  readonly context: Context;
  /** A later run of a series begins a trace of its own, or one trace would last as long as the process. */
  readonly isRepeat: boolean;
}

/** The span and the measurements of one attempt. */
export class Attempt {
  /** Has the span as the active one. */
  readonly context: Context;
  readonly #telemetry: Telemetry;
  readonly #span: Span | undefined;
  readonly #labels: Attributes;
  readonly #startedAt = now();
  /** It is a run of a workflow that has gone to sleep, and so has no result yet. */
  hasSlept = false;

  constructor(telemetry: Telemetry, record: JobRecord, origin: Origin, { time, reason, blocker }: Waited) {
    this.#telemetry = telemetry;
    this.#labels = jobLabels(record);
    const waitLabels = { ...this.#labels, 'umbra.job.wait.reason': reason };
    const stored = storedAttemptOf(record);
    const isNewTrace = origin.isRepeat || needsNewTrace(origin.context, record);
    const parent = insideAttempt(isNewTrace ? trace.deleteSpan(origin.context) : origin.context, record, isNewTrace);
    const options = {
      kind: stored ? SpanKind.CONSUMER : SpanKind.INTERNAL,
      attributes: {
        ...waitLabels,
        ...jobDetails(record),
        'umbra.job.wait.duration': time / 1000,
        ...(blocker?.name !== undefined && { 'umbra.job.blocked_by.name': blocker.name }),
        ...(blocker?.id !== undefined && { 'umbra.job.blocked_by.id': blocker.id }),
      },
      links: [
        ...linkTo(blocker?.span, 'blocked_by'),
        ...linkTo(isNewTrace || stored ? trace.getSpanContext(origin.context) : undefined, 'scheduled_by'),
      ],
    };
    const name = stored ? `process ${stored.backend.name}` : spanNameOf(record);
    this.#span = safely(() => telemetry.tracer.startSpan(name, options, parent));
    this.context = this.#span ? trace.setSpan(parent, this.#span) : parent;
    safely(() => telemetry.meters.waitDuration.record(time / 1000, waitLabels, this.context));
  }

  get spanContext(): SpanContext | undefined {
    return this.#span?.spanContext();
  }

  /** `endedAt` is given if that was a moment ago. */
  end(result: Status, isRetried: boolean, endedAt?: number): void {
    const span = this.#span;
    const ending = this.hasSlept ? { 'umbra.job.result': 'slept' } : resultLabels(result, isRetried);
    const labels = { ...this.#labels, ...ending };
    safely(() => {
      const { runDuration, results } = this.#telemetry.meters;
      runDuration.record(((endedAt ?? now()) - this.#startedAt) / 1000, labels, this.context);
      results.add(1, labels, this.context);
    });
    if (span) endSpan(span, result, ending, endedAt);
  }
}

export function endSpan(span: Span, result: Status, labels: Attributes, endedAt?: number): void {
  safely(() => {
    span.setAttributes(labels);
    if (result.severity !== Status.ERROR) return;
    span.setStatus({ code: SpanStatusCode.ERROR, message: result.message });
    const stack = fieldOf(result.cause, 'stack');
    const exception = { name: errorTypeOf(result.cause), message: result.message };
    span.recordException(typeof stack === 'string' ? { ...exception, stack } : exception, endedAt);
  });
  safely(() => span.end(endedAt));
}

/** Backends group spans by name, so the items of a map, which are system jobs with an index, share one. */
function spanNameOf({ name, extras }: JobRecord): string {
  return extras?.system ? name.replace(/ \[\d+\]$/, ' item') : name;
}

export function resultLabels(result: Status, isRetried: boolean): Attributes {
  if (result.severity !== Status.ERROR) {
    return { 'umbra.job.result': result.severity === Status.CANCEL ? 'canceled' : 'succeeded' };
  }
  return { 'umbra.job.result': isRetried ? 'retried' : 'failed', 'error.type': errorTypeOf(result.cause) };
}

function linkTo(context: SpanContext | undefined, kind: string): Link[] {
  return context && isSpanContextValid(context) ? [{ context, attributes: { 'umbra.link.kind': kind } }] : [];
}
