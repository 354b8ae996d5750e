// Checks the arguments of a workflow's calls. Whatever is thrown here is a fault of the workflow's code.
import { checkDelay, checkFunction, checkObject, outOfRange, wrongType } from '../host/arguments.js';
import { KnownOptions, type OptionWarnings } from '../host/known-options.js';
import { Retry } from '../jobs/features/retry.js';
import { RETRY_OPTIONS, type RetryOptions } from '../jobs/values/time-options.js';
import { coreOf } from '../operations/operation-core.js';
import { describeJob, LONGEST_DELAY, type NewJob } from '../queue/job-description.js';
import { checkName, ENQUEUE_OPTIONS, type EnqueueOptions } from '../queue/queue-options.js';
import type { StepContext, StepOptions, WaitForOptions } from './workflow.js';

export interface StepRequest {
  readonly kind: 'step';
  readonly name: string;
  readonly work: (context: StepContext) => unknown;
  readonly retry: RetryOptions | undefined;
  readonly timeout: number | undefined;
}

interface SleepRequest {
  readonly kind: 'sleep';
  readonly name: string;
  readonly dueAt: number;
}

export interface WaitRequest {
  readonly kind: 'wait';
  readonly name: string;
  /** The names of the messages, sorted and with no name twice. */
  readonly names: readonly string[];
  readonly givesName: boolean;
  readonly dueAt: number | undefined;
}

export interface ChildRequest {
  readonly kind: 'child';
  readonly name: string;
  readonly job: NewJob;
  readonly id: string | undefined;
  readonly delay: number;
}

/** A call as the function has made it. */
export type Request = StepRequest | SleepRequest | WaitRequest | ChildRequest;

const STEP_OPTIONS = /* @__PURE__ */ new KnownOptions<StepOptions>('step', { retry: true, timeout: true }, [
  { 'attempts backoff retries': 'Use "retry: { attempts, delay }"' },
]);
const WAIT_OPTIONS = /* @__PURE__ */ new KnownOptions<WaitForOptions>('waitFor', { timeout: true });

/** `defaults` has the workflow's `retry` and `timeout`. */
export function toStep(
  name: string,
  work: StepRequest['work'],
  options: StepOptions,
  defaults: Pick<StepRequest, 'retry' | 'timeout'>,
  warnings: OptionWarnings,
): StepRequest {
  checkName('the name of a step', name);
  checkFunction('the work of a step', work);
  checkObject('options', options);
  STEP_OPTIONS.check(options, warnings);
  const timeout = options.timeout === undefined ? defaults.timeout : checkDelay('timeout', options.timeout);
  if (options.retry === undefined) return { kind: 'step', name, work, retry: defaults.retry, timeout };
  checkObject('retry', options.retry);
  RETRY_OPTIONS.check(options.retry, warnings);
  const given = Object.entries(options.retry).filter(([, value]) => value !== undefined);
  const retry = { ...defaults.retry, ...Object.fromEntries(given) } as RetryOptions;
  // The constructor checks the fields.
  new Retry(retry);
  return { kind: 'step', name, work, retry, timeout };
}

export function toSleep(name: string, until: number | Date): SleepRequest {
  checkName('the name of a sleep', name);
  // The tag finds dates from other realms too, and those of fake timers.
  const isDate = Object.prototype.toString.call(until) === '[object Date]';
  const subject = 'the length of a sleep';
  if (!isDate && typeof until !== 'number') throw wrongType(subject, 'a number of milliseconds or a Date', until);
  if (Number.isNaN(Number(until))) throw outOfRange(subject, 'a number of milliseconds or a valid Date', until);
  // A time that has passed is no mistake, since `dueAt - Date.now()` gives one in a replay.
  return { kind: 'sleep', name, dueAt: timeAfter(isDate ? Number(until) - Date.now() : Number(until)) };
}

export function toWait(
  wanted: string | readonly string[],
  options: WaitForOptions,
  warnings: OptionWarnings,
): WaitRequest {
  const givesName = Array.isArray(wanted);
  const given: readonly unknown[] = givesName ? wanted : [wanted];
  const names = [...new Set(Array.from(given, (name) => checkName('the name of a message', name)))].sort();
  if (names.length === 0) throw outOfRange('the names of waitFor', 'one or more', wanted);
  checkObject('options', options);
  WAIT_OPTIONS.check(options, warnings);
  const { timeout = Infinity } = options;
  if (typeof timeout !== 'number' || Number.isNaN(timeout)) checkDelay('timeout', timeout);
  const dueAt = timeout === Infinity ? undefined : timeAfter(timeout);
  return { kind: 'wait', name: names.join(', '), names, givesName, dueAt };
}

export function toChild(
  name: string,
  operation: unknown,
  input: unknown,
  options: EnqueueOptions,
  warnings: OptionWarnings,
): ChildRequest {
  checkName('the name of a child', name);
  ENQUEUE_OPTIONS.check(options, warnings);
  RETRY_OPTIONS.check(options?.retry, warnings);
  const job = describeJob(coreOf('operation', operation), input, options, warnings);
  for (const option of ['share', 'replace'] as const) {
    if (options[option] !== undefined)
      throw outOfRange(option, 'left out, since a child belongs to one workflow', options[option]);
  }
  const id = options.id === undefined ? undefined : checkName('id', options.id);
  return { kind: 'child', name, job, id, delay: options.delay ?? 0 };
}

function timeAfter(delay: number): number {
  return Date.now() + Math.ceil(Math.min(Math.max(delay, 0), LONGEST_DELAY));
}
