// The stored format. docs/cluster-format.md describes it, and every later release must read it.
import type { JobsOptions } from 'bullmq';
import { checkDelay, checkNumber, checkObject, describe, outOfRange, quote, wrongType } from '../../host/arguments.js';
import { Retry } from '../../jobs/features/retry.js';
import { checkPriority, DEFAULT_PRIORITY } from '../../jobs/values/priority.js';
import { fieldOf } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { checkRule } from '../../rules/scheduling-rule.js';
import { codedError } from '../coded-error.js';
import type { OperationCore } from '../operation-core.js';
import type { PackedOutcome } from '../packed-outcome.js';
import type { EnqueueOptions } from './cluster-options.js';
import { gatesOf, type Gates } from './gates.js';
import { checkStorable } from './json-data.js';

export const FORMAT = 1;

/** A blocked job is a delayed one to BullMQ, which promoting ends. If this time passes it is simply put aside again. */
export const PARKING_MS = 30 * 86_400_000;
const LONGEST_DELAY = 100 * 365 * 86_400_000;

/** The data of a BullMQ job. */
export interface StoredJob {
  readonly format: number;
  readonly operation: string;
  readonly name: string;
  readonly priority: number;
  readonly input?: unknown;
  readonly gates?: Gates | undefined;
  readonly retry?: NonNullable<EnqueueOptions['retry']> | undefined;
  readonly timeout?: number | undefined;
}

/** Checks all that `enqueue` is given. The result is a copy, which later changes to the input do not reach. */
export function toStoredJob(core: OperationCore, input: unknown, options: EnqueueOptions): StoredJob {
  checkObject('options', options);
  const { delay = 0, retry, timeout = Infinity } = options;
  checkNumber('delay', delay, 'from 0 milliseconds to 100 years', (ms) => ms >= 0 && ms <= LONGEST_DELAY);
  const { priority = DEFAULT_PRIORITY, rule } = core.optionsFor(input, { priority: options.priority });
  checkStorable(`The input of operation ${quote(core.id)}`, input);
  return {
    format: FORMAT,
    operation: core.id,
    name: core.nameFor(input),
    priority: checkPriority(priority),
    input: typeof input === 'object' ? JSON.parse(JSON.stringify(input)) : input,
    gates: gatesOf(rule === undefined ? undefined : checkRule('rule', rule), core.id),
    retry: retry === undefined ? undefined : toStoredRetry(retry),
    timeout: checkDelay('timeout', timeout) < Infinity ? timeout : undefined,
  };
}

function toStoredRetry(retry: NonNullable<EnqueueOptions['retry']>): StoredJob['retry'] {
  if (typeof retry?.delay === 'function')
    throw wrongType('retry.delay', 'a number, since the job is stored', retry.delay);
  const attempts = Math.min(new Retry(retry).attempts, 2 ** 31);
  const when = fieldOf(retry, 'when');
  if (when !== undefined) throw outOfRange('retry.when', 'left out, since a function cannot be stored', when);
  const [delay, maxDelay] = [retry.delay, retry.maxDelay].map((ms) => ms && Math.min(ms, LONGEST_DELAY));
  return { attempts, delay, factor: retry.factor, maxDelay };
}

/** Every job has a priority, since BullMQ runs those with none before all others. */
export function bullOptionsFor(jobId: string, { priority, retry }: StoredJob, delay: number): JobsOptions {
  const options = delay > 0 ? { jobId, priority, delay: Math.ceil(delay) } : { jobId, priority };
  return retry ? { ...options, attempts: retry.attempts, backoff: { type: 'umbra' }, stackTraceLimit: 1 } : options;
}

export function delayAfterAttempt({ retry }: StoredJob, attempt: number): number {
  return retry ? Math.ceil(Math.min(new Retry(retry).delayAfter(attempt), LONGEST_DELAY)) : 0;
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
