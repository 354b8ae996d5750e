import type { OptionWarnings } from '../host/known-options.js';
import { checkDelay, checkNumber, checkObject, outOfRange, quote, wrongType } from '../host/arguments.js';
import { Retry } from '../jobs/features/retry.js';
import { toKeyLimit, type JobLimit, type KeyLimit } from '../jobs/values/job-limit.js';
import { checkPriority, DEFAULT_PRIORITY } from '../jobs/values/priority.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import { fieldOf } from '../progress/errors.js';
import { checkRule, type ISchedulingRule } from '../rules/scheduling-rule.js';
import { toFamilies } from '../operations/families.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import { checkStorable } from './json-data.js';
import type { EnqueueOptions } from './queue-options.js';

export const LONGEST_DELAY = 100 * 365 * 86_400_000;
const LONGEST_LIMIT_KEY = 1000;

/** What is stored of a job before it runs. It is all JSON. */
export interface JobDescription {
  readonly operation: string;
  readonly name: string;
  readonly priority: number;
  readonly input?: unknown;
  readonly retry?: EnqueueOptions['retry'];
  readonly timeout?: number | undefined;
  /** The job was given `timeout: Infinity`, which JSON cannot hold. The operation's `timeout` then does not apply. */
  readonly noTimeout?: true | undefined;
  readonly families?: readonly string[] | undefined;
  /** The limit as the job's `enqueue` set it. A later call may have changed the key's limits since. */
  readonly limit?: KeyLimit | undefined;
  /** The job's operation was a workflow when the job was enqueued. */
  readonly workflow?: true | undefined;
  /** The trace in which the job was enqueued, if the queue was instrumented. */
  readonly trace?: TraceCarrier;
}

export interface NewJob {
  readonly description: JobDescription;
  readonly rule: ISchedulingRule | undefined;
  /** A worker that reads only format 1 would ignore an option of the job or of its operation. */
  readonly needsFormat2: boolean;
}

/** Checks all that `enqueue` is given. The result is a copy, which later changes to the input do not reach. */
export function describeJob(
  core: OperationCore,
  input: unknown,
  options: EnqueueOptions,
  warnings?: OptionWarnings,
): NewJob {
  checkObject('options', options);
  const { delay = 0, retry, timeout = Infinity, share, replace } = options;
  checkNumber('delay', delay, 'from 0 milliseconds to 100 years', (ms) => ms >= 0 && ms <= LONGEST_DELAY);
  const { priority = DEFAULT_PRIORITY, rule } = core.placeFor(input, { priority: options.priority });
  const json = checkStorable(`The input of operation ${quote(core.id)}`, input);
  const families = toFamilies('family', options.family, core.familiesFor(input));
  const { limit = core.limitFor(input) } = options;
  const description = {
    operation: core.id,
    name: core.nameFor(input),
    priority: checkPriority(priority),
    input: typeof input === 'object' ? JSON.parse(json!) : input,
    retry: retry === undefined ? undefined : toStoredRetry(core, retry),
    timeout: checkDelay('timeout', timeout) < Infinity ? timeout : undefined,
    noTimeout: options.timeout === Infinity ? (true as const) : undefined,
    families: families.length > 0 ? families : undefined,
    limit: limit === undefined ? undefined : toStoredLimit(limit, warnings),
    workflow: core.isWorkflow || undefined,
  };
  const needsFormat2 = core.setsTermsOfRuns || retry?.keepRule === false || (share ?? replace ?? limit) !== undefined;
  return { description, rule: rule === undefined ? undefined : checkRule('rule', rule), needsFormat2 };
}

function toStoredLimit(given: JobLimit, warnings?: OptionWarnings): KeyLimit {
  const limit = toKeyLimit(given, warnings);
  const { key, rateLimit } = limit;
  if (typeof key === 'string' && key.length > LONGEST_LIMIT_KEY)
    throw outOfRange('the length of limit.key', `${LONGEST_LIMIT_KEY} at most`, key.length);
  return rateLimit ? { ...limit, rateLimit: { ...rateLimit, per: Math.min(rateLimit.per, LONGEST_DELAY) } } : limit;
}

/**
 * The job's stored limit, or else the limit that its operation has in this worker. The operation's `limit` may throw.
 */
export function limitOf(core: OperationCore, description: JobDescription): KeyLimit | undefined {
  if (description.limit !== undefined) return description.limit;
  const limit = core.limitFor(description.input);
  return limit === undefined ? undefined : toStoredLimit(limit);
}

function toStoredRetry(core: OperationCore, retry: NonNullable<EnqueueOptions['retry']>): JobDescription['retry'] {
  if (typeof retry?.delay === 'function')
    throw wrongType(
      'retry.delay',
      'a number, since the job is stored. A function belongs in defineOperation',
      retry.delay,
    );
  const checked = new Retry(core.retryWith(retry as RetryOptions) as RetryOptions);
  const attempts = retry.attempts === undefined ? undefined : Math.min(checked.attempts, 2 ** 31);
  const when = fieldOf(retry, 'when');
  if (when !== undefined)
    throw outOfRange('retry.when', 'left out, since a function cannot be stored. It belongs in defineOperation', when);
  const [delay, maxDelay] = [retry.delay, retry.maxDelay].map((ms) => ms && Math.min(ms, LONGEST_DELAY));
  return { attempts, delay, factor: retry.factor, maxDelay, keepRule: retry.keepRule };
}

/** The operation's `retry`, overridden by the job's own fields. A deploy may have left both without `attempts`. */
export function retryOf(core: OperationCore, { retry }: JobDescription): RetryOptions | undefined {
  const options = core.retryWith(retry as RetryOptions | undefined);
  return options && { ...options, attempts: options.attempts ?? 1 };
}

/** The time limit of a run. A workflow has none, since its `timeout` is for each of its steps. */
export function runTimeoutOf(core: OperationCore, description: JobDescription): number | undefined {
  return core.isWorkflow ? undefined : timeoutOf(core, description);
}

export function timeoutOf(core: OperationCore, { timeout, noTimeout }: JobDescription): number | undefined {
  return noTimeout ? undefined : (timeout ?? core.timeout);
}

export function delayAfterAttempt(retry: RetryOptions | JobDescription['retry'], attempt: number): number {
  return retry
    ? Math.ceil(Math.min(new Retry({ ...retry, attempts: attempt + 1 }).delayAfter(attempt), LONGEST_DELAY))
    : 0;
}
