import type { JobOptions } from '../jobs/api/job-options.js';
import type { Job } from '../jobs/api/job.js';
import { CORE, type OperationCore } from './operation-core.js';
import type { Operation } from './operation.js';

export type CreateLocalJob = (core: OperationCore, input: unknown, options: JobOptions) => Job;

/** The object that users get. The caller brings `createLocalJob`, so that a Web Worker's bundle needs no scheduler. */
export function toOperation<Input, Given, Value>(
  core: OperationCore<Input>,
  category: string | undefined,
  createLocalJob: CreateLocalJob,
): Operation<Given, Value> {
  const { id, nameFor, enablesFor } = core;
  const createJob = (input: Given, options: JobOptions = {}): Job<Value> =>
    createLocalJob(core as OperationCore, input, options) as Job<Value>;
  return Object.freeze({ id, category, nameFor, enablesFor, createJob, [CORE]: core });
}
