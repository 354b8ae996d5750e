import type { JobKey } from '../../queue/job-keys.js';
import { bullNameOf, bullOptionsFor, type JobData } from './job-data.js';
import { escapeForKey, toStoredId } from './key-names.js';
import type { Scripts, WholeJob } from './scripts.js';
import { toStoredLimit } from './stored-limit.js';

type Request = Parameters<Scripts['addWithKey']['run']>[0];

/** The delay counts from the call, however long the job then waits for a run to end. */
export function toKeyedRequest(
  id: string,
  job: JobData,
  when: { delay: number; calledAt: number },
  { key, use }: JobKey,
): Request {
  const [storedId, storedKey] = [toStoredId(id), escapeForKey(key)];
  return { id: storedId, key: storedKey, use, job: toWholeJob(storedId, { ...job, key: storedKey }, when) };
}

/** For a job that a script adds, and not BullMQ. */
export function toWholeJob(storedId: string, data: JobData, when: { delay: number; calledAt: number }): WholeJob {
  const delay = Math.ceil(when.delay);
  return {
    name: bullNameOf(data),
    data: JSON.stringify(data),
    options: JSON.stringify(bullOptionsFor(storedId, data, 0)),
    gates: data.gates,
    priority: data.priority,
    delay,
    dueAt: when.calledAt + delay,
    limit: data.limit && toStoredLimit(data.limit),
  };
}
