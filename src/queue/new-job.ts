import { RETRY_OPTIONS } from '../jobs/values/time-options.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { Backend } from './backend.js';
import { describeJob, type NewJob } from './job-description.js';
import { newJobId } from './job-id.js';
import { checkName, ENQUEUE_OPTIONS, type EnqueueOptions } from './queue-options.js';
import { queueTracers, type EnqueuedJob } from './queue-tracer.js';

/** Checks a call of `enqueue`, and gives its job an id. An outbox may have no queue. */
export function prepareJob(
  backend: Backend | undefined,
  core: OperationCore,
  input: unknown,
  options: EnqueueOptions,
): { id: string; job: NewJob; delay: number } {
  const warnings = backend?.settings.scheduler.warnings;
  ENQUEUE_OPTIONS.check(options, warnings);
  RETRY_OPTIONS.check(options?.retry, warnings);
  const job = describeJob(core, input, options, warnings);
  const id = options.id === undefined ? newJobId() : checkName('id', options.id);
  const { delay = 0 } = options;
  return { id, delay, job };
}

/**
 * Calls `store` with the job. If the queue is instrumented, the call gets a span, and the job carries the span's trace.
 */
export function storeTraced<Result>(
  backend: Backend | undefined,
  by: EnqueuedJob['by'],
  { id, job }: { readonly id: string; readonly job: NewJob },
  store: (job: NewJob) => Result,
): Result {
  const tracer = backend && queueTracers.get(backend);
  if (tracer === undefined) return store(job);
  return tracer.enqueue({ id, operation: job.description.operation, by }, (trace) =>
    store(trace ? { ...job, description: { ...job.description, trace } } : job),
  );
}
