// The stored format. docs/cluster-format.md describes it, and every later release must read it.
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

export const FORMAT = 1;

/** A blocked job is a delayed one to BullMQ, which promoting ends. If this time passes it is simply put aside again. */
export const PARKING_MS = 30 * 86_400_000;

const MOST_CLOCK_SKEW_MS = 3_600_000;

/** The data of a BullMQ job. */
export interface JobData extends JobDescription {
  readonly format: number;
  readonly gates?: Gates | undefined;
}

export function toJobData({ description, rule }: NewJob): JobData {
  checkPathDepth(rule, description.operation);
  return { format: FORMAT, ...description, gates: gatesOf(rule, description.operation) };
}

/** Every job has a priority, since BullMQ runs those with none before all others. */
export function bullOptionsFor(jobId: string, { priority, retry }: JobData, delay: number): JobsOptions {
  const options = delay > 0 ? { jobId, priority, delay: Math.ceil(delay) } : { jobId, priority };
  return retry ? { ...options, attempts: retry.attempts, backoff: { type: 'umbra' }, stackTraceLimit: 1 } : options;
}

/** When a job that has been delivered could first have begun this attempt. */
export function dueTimeOf({ timestamp, opts, failedReason }: BullJob<JobData>): number {
  const retryAt = failedReason && fieldOf(readOutcome(failedReason), 'retryAt');
  if (typeof retryAt === 'number') return retryAt;
  const dueAt = timestamp + (opts.delay ?? 0);
  // A user may ask for that very delay too, but then it has passed by now.
  const wasParked = opts.delay === PARKING_MS && dueAt > Date.now() + MOST_CLOCK_SKEW_MS;
  return wasParked ? timestamp : dueAt;
}

export function isReadable(data: unknown): boolean {
  return fieldOf(data, 'format') === FORMAT;
}

export function unknownFormat(id: string, data: unknown): Error {
  const format = fieldOf(data, 'format');
  const message = `Job ${quote(id)} is stored in format ${describe(format)}, and this release reads format ${FORMAT}. It is kept for a release that can.`;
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
