import { invalidState, quote } from '../../host/arguments.js';
import { checkDefinition, DEFINITION_FIELDS } from '../../operations/check-definition.js';
import type { defineOperation as defineInMain } from '../../operations/define-operation.js';
import { OperationCore } from '../../operations/operation-core.js';
import type { OperationDefinition } from '../../operations/operation.js';
import { toOperation, type CreateLocalJob } from '../../operations/to-operation.js';

let createLocalJob: CreateLocalJob = ({ id }) => {
  const remedy = "Use pool.createJob, or import defineOperation from 'umbra-jobs'";
  throw invalidState(
    `Operation ${quote(id)} is from 'umbra-jobs/workers', and can make jobs only once there is a WorkerPool. ${remedy}`,
  );
};

/** @internal A page with a pool has the scheduler anyway. */
export function allowLocalJobs(create: CreateLocalJob): void {
  createLocalJob = create;
}

/**
 * The main entry's `defineOperation`, without the scheduler that would come into the worker's bundle with it.
 * The operation's own `createJob` works once the page has made a `WorkerPool`.
 */
export const defineOperation = ((definition: OperationDefinition<unknown, unknown>) => {
  checkDefinition(definition, DEFINITION_FIELDS);
  return toOperation(new OperationCore(definition), definition.category, (...call) => createLocalJob(...call));
}) as typeof defineInMain;
