import type { Job as BullJob } from 'bullmq';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { OperationCore } from '../../operations/operation-core.js';
import { fieldOf } from '../../progress/errors.js';
import type { KnownOperations } from '../../queue/known-operations.js';
import { gatesOf, widen, type Gates } from '../storage/gates.js';
import { isReadable, unknownFormat, type JobData } from '../storage/job-data.js';
import { fromStoredId } from '../storage/key-names.js';
import type { SlotRequest } from '../storage/scripts.js';
import { toStoredLimit } from '../storage/stored-limit.js';

/** Gives undefined, and reports why, if this worker cannot run the job. */
export function operationFor(operations: KnownOperations, storedId: string, job: JobData): OperationCore | undefined {
  const id = fromStoredId(storedId);
  if (isReadable(job)) return operations.find(id, String(job.operation));
  operations.reportOnce(`format ${String(fieldOf(job, 'format'))}`, unknownFormat(id, job));
  return undefined;
}

export function slotRequestFor({ data, attemptsMade, opts }: BullJob<JobData>, limit: KeyLimit): SlotRequest {
  return {
    limit: toStoredLimit(limit),
    hasOperationsLimit: data.limit === undefined,
    attempts: attemptsMade,
    wasDelayed: Boolean(opts.delay),
    time: Date.now(),
  };
}

/** The gates of the stored rule, and of the rule that the operation has in this worker. */
export function gatesFor(operations: KnownOperations, core: OperationCore, job: JobData): Gates | undefined {
  try {
    return widen(job.gates, gatesOf(core.ruleFor(job.input), core.id));
  } catch (error) {
    // Any other error is met again when the job runs, and fails it.
    if (fieldOf(error, 'code') === 'ERR_UNSUPPORTED_RULE') operations.reportOnce(`rule ${core.id}`, error);
    return job.gates;
  }
}
