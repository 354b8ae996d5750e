import { context, SpanKind, trace } from '@opentelemetry/api';
import { hasMethod } from '../host/arguments.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import { messageOf } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { Backend } from '../queue/backend.js';
import type { EnqueuedJob } from '../queue/queue-tracer.js';
import { endSpan } from './attempt.js';
import { queueLabels } from './attributes.js';
import { errorTypeOf } from './error-type.js';
import { toStoredTrace } from './lineage.js';
import { safely, type Telemetry } from './telemetry.js';

/** Makes the span of an enqueue. It lasts until `store` has returned, or until the promise from that has settled. */
export function traceEnqueue<Result>(
  telemetry: Telemetry,
  backend: Backend,
  job: EnqueuedJob,
  store: (trace: TraceCarrier | undefined) => Result,
): Result {
  // In a process that runs no job, nothing else would notice a provider that was registered late.
  safely(() => telemetry.meters);
  const type = job.by === 'queue' ? 'send' : 'create';
  const attributes = {
    ...queueLabels(backend),
    'messaging.operation.name': type,
    'messaging.operation.type': type,
    'messaging.message.id': job.id,
    'umbra.operation.id': job.operation,
  };
  const caller = context.active();
  const options = { kind: SpanKind.PRODUCER, attributes };
  const span = safely(() => telemetry.tracer.startSpan(`${type} ${backend.name}`, options, caller));
  if (span === undefined) return store(toStoredTrace(caller, job));

  const succeed = (answer: unknown): void =>
    endSpan(span, Status.OK_STATUS, typeof answer === 'string' ? { 'messaging.message.id': answer } : {});
  const fail = (error: unknown): void =>
    endSpan(span, Status.error(messageOf(error), error), { 'error.type': errorTypeOf(error) });
  try {
    const result = store(toStoredTrace(trace.setSpan(caller, span), job));
    if (hasMethod(result, 'then')) (result as PromiseLike<unknown>).then(succeed, fail);
    else succeed(result);
    return result;
  } catch (error) {
    fail(error);
    throw error;
  }
}
