import { RETRY_OPTIONS } from '../jobs/values/time-options.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { Backend } from './backend.js';
import { describeJob, type NewJob } from './job-description.js';
import { newJobId } from './job-id.js';
import { checkName, ENQUEUE_OPTIONS, type EnqueueOptions } from './queue-options.js';
import { queueTracers } from './queue-tracer.js';

/** Checks a call of `enqueue`, and gives its job an id and the caller's trace. An outbox may have no queue. */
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
  const trace = backend && queueTracers.get(backend)?.currentTrace();
  const { delay = 0 } = options;
  return { id, delay, job: trace ? { ...job, description: { ...job.description, trace } } : job };
}
