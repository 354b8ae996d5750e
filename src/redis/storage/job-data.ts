// The stored format. docs/reference/cluster-format.md describes it, and every later release must read it.
import type { Job as BullJob, JobsOptions } from 'bullmq';
import { describe, quote } from '../../host/arguments.js';
import { fieldOf } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { codedError } from '../../operations/coded-error.js';
import type { Inspection } from '../../queue/backend.js';
import type { JobDescription, NewJob } from '../../queue/job-description.js';
import { stateAfter } from '../../queue/listing.js';
import type { PackedOutcome } from '../../operations/packed-outcome.js';
import { checkPathDepth, gatesOf, type Gates } from './gates.js';
import type { RawInspection } from './scripts.js';

/** A worker that reads only format 1 takes a job's rule by its BullMQ name, so jobs of format 2 have other names. */
const FORMAT_2_PREFIX = 'umbra-2:';

/**
 * A blocked job is parked: BullMQ delays it for this long, or until it is promoted. If still blocked, it is parked
 * again.
 */
export const PARKING_MS = 30 * 86_400_000;

const MOST_CLOCK_SKEW_MS = 3_600_000;

/** The data of a BullMQ job. */
export interface JobData extends JobDescription {
  /** The job's score in the indexes. A job without an `order` goes by its BullMQ timestamp. */
  readonly order?: number;
  readonly format: number;
  readonly gates?: Gates | undefined;
  /** The key of `share` or `replace`, escaped. The job holds the key only until the job first ends. */
  readonly key?: string | undefined;
  /** A workflow has added the job. The job's hash tells whether the job is still that workflow's child. */
  readonly child?: true | undefined;
}

export function toJobData({ description, rule, needsFormat2 }: NewJob): JobData {
  checkPathDepth(rule, description.operation);
  return { format: needsFormat2 ? 2 : 1, ...withInputLast(description), gates: gatesOf(rule, description.operation) };
}

export function bullNameOf({ format, operation }: Pick<JobData, 'format' | 'operation'>): string {
  return format === 1 ? operation : FORMAT_2_PREFIX + operation;
}

/** The scripts read the fields before the input as text, and so need not decode the input. */
function withInputLast({ input, ...rest }: JobDescription): JobDescription {
  return { ...rest, input };
}

export const BULL_RETRY = { attempts: 2 ** 31, backoff: { type: 'umbra' }, stackTraceLimit: 1 } as const;

/** Every job has a priority, since BullMQ runs those with none before all others. */
export function bullOptionsFor(jobId: string, { priority, retry }: JobData, delay: number): JobsOptions {
  const options = delay > 0 ? { jobId, priority, delay: Math.ceil(delay) } : { jobId, priority };
  return retry ? { ...options, ...BULL_RETRY, attempts: retry.attempts ?? 1 } : options;
}

/** When a job that has been delivered could first have begun this attempt. */
export function dueTimeOf({ timestamp, opts, failedReason }: BullJob<JobData>): number {
  const retryAt = failedReason && fieldOf(readOutcome(failedReason), 'retryAt');
  if (typeof retryAt === 'number') return retryAt;
  const dueAt = timestamp + (opts.delay ?? 0);
  // A user may ask for a delay of just `PARKING_MS` too, but such a delay has passed by the time of the delivery.
  const wasParked = opts.delay === PARKING_MS && dueAt > Date.now() + MOST_CLOCK_SKEW_MS;
  return wasParked ? timestamp : dueAt;
}

export function isReadable(data: unknown): boolean {
  const format = fieldOf(data, 'format');
  return format === 1 || format === 2;
}

export function unknownFormat(id: string, data: unknown): Error {
  const format = fieldOf(data, 'format');
  const message = `Job ${quote(id)} is stored in format ${describe(format)}, and this release reads formats 1 and 2. It is kept for a release that can.`;
  return codedError('ERR_UNKNOWN_FORMAT', message);
}

/** `text` is a BullMQ job's return value or its reason for failing. */
export function readOutcome(text: string): PackedOutcome {
  try {
    const outcome: unknown = JSON.parse(text);
    if (typeof outcome === 'object' && outcome !== null) return outcome;
  } catch {
    // Something other than a worker of ours has failed the job.
  }
  return { status: { severity: Status.ERROR, message: text } };
}

export function readInspection([stage, run, progressText, , outcomeText]: RawInspection): Inspection {
  const progress = progressText ? (JSON.parse(progressText) as Inspection['progress']) : undefined;
  if (stage !== 'finished') return { state: stage, run, progress };
  const outcome = readOutcome(outcomeText);
  return { state: stateAfter(outcome), run, progress, outcome };
}
