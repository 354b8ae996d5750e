import { checkLimit, checkNumber, checkObject, checkString, outOfRange, quote } from '../host/arguments.js';
import { KnownOptions, type Remedies } from '../host/known-options.js';
import { defaultManager, type JobManager } from '../jobs/api/job-manager.js';
import { schedulerOf } from '../jobs/api/managers.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import type { JobLimit } from '../jobs/values/job-limit.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import { checkOperations, coreOf, type OperationCore } from '../operations/operation-core.js';
import type { Operation } from '../operations/operation.js';
import type { ThreadPool } from '../threads/thread-pool.js';

/** @internal */
export const FROM_BULLMQ: Remedies = {
  jobId: 'Use "id" in enqueue',
  'deduplication debounce singletonKey': 'Use "share" or "replace" in enqueue',
  'attempts backoff retries': 'Use "retry: { attempts, delay }" in enqueue',
  'removeOnComplete removeOnFail': 'Use "retention" in the constructor',
  'lockDuration lockRenewTime stalledInterval': 'Use "leaseTime" on the Cluster',
  'maxStalledCount maxStartedAttempts': 'Use "maxCrashes" in the constructor',
  'redis url host port': 'Use "connection" on the Cluster',
  prefix: 'Use "name" on the Cluster',
  lifo: 'Use "priority" in enqueue',
  concurrency: 'Use "concurrency" in serve',
  'autorun autoStart': 'Jobs run once serve() is called',
  defaultJobOptions: 'Give the options to each enqueue',
  'limiter rateLimit intervalCap interval': 'Use setLimits({ rateLimit })',
  'repeat cron every': 'Use setSchedule()',
};

/** The options that all durable queues have. */
export interface DurableQueueOptions {
  /** The operations that `serve` can run. A process that only enqueues needs none. */
  readonly operations?: Iterable<Operation> | undefined;
  /** How long a finished job is kept. Only a process that gives it, or that serves, removes any. Default: a day. */
  readonly retention?: number | undefined;
  /** How often a job may take its process down before it ends with `ERR_JOB_CRASHED`. Default: 3. */
  readonly maxCrashes?: number | undefined;
  /** Its UI executor runs the handles' listeners, and its `onError` hears of faults. Default: `Job.getJobManager()`. */
  readonly manager?: JobManager | undefined;
}

/** Options of `enqueue`. */
export interface EnqueueOptions {
  /** While a job with this id is stored, finished or not, no second one is made. Default: a random one. */
  readonly id?: string | undefined;
  /** Default: the operation's, else `Job.LONG`. */
  readonly priority?: number | undefined;
  /** How long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
  /** Tries the job again after an ERROR. Its fields take the place of those of the operation's `retry`. */
  readonly retry?:
    | (Omit<RetryOptions, 'attempts' | 'when' | 'delay' | 'keepRule'> & {
        /** How many attempts in all. It can be left out if the operation has a `retry`. */
        readonly attempts?: number | undefined;
        /** The wait after the first attempt, in ms. Default: 100. */
        readonly delay?: number | undefined;
        /** With false, the job gives up its rule between attempts, and goes to the back of the line. Default: true. */
        readonly keepRule?: boolean | undefined;
      })
    | undefined;
  /** How long each attempt may run. Default: the operation's. */
  readonly timeout?: number | undefined;
  /** The job shares this limit with all of the queue's jobs that name the same key. Default: the operation's. */
  readonly limit?: JobLimit | undefined;
  /** Adds to the families that the operation gives. A job can have up to ten. */
  readonly family?: string | readonly string[] | undefined;
  /** A key. If an unfinished job has it, the caller gets that job, and none is added. */
  readonly share?: string | undefined;
  /**
   * A key. The unfinished job that has it starts afresh with this call's input and options, and its handles get that
   * result. If it runs, it is first cancelled. With `delay` this is a debounce.
   */
  readonly replace?: string | undefined;
}

/** @internal */
export const ENQUEUE_OPTIONS = /* @__PURE__ */ new KnownOptions<EnqueueOptions>(
  'enqueue',
  {
    id: true,
    priority: true,
    delay: true,
    retry: true,
    timeout: true,
    limit: true,
    family: true,
    share: true,
    replace: true,
  },
  [{ 'rule rules name': 'Use "rule" and "name" in defineOperation' }, FROM_BULLMQ],
);

/** Options of `serve`. */
export interface ServeOptions {
  /** How many jobs this process runs at once. Default: the pool's threads, or else the manager's concurrency. */
  readonly concurrency?: number | undefined;
  /** The manager that runs them. Default: the queue's `manager` option, else one of their own. */
  readonly manager?: JobManager | undefined;
  /** Runs the operations on these threads. The pool's module must export them too. */
  readonly pool?: ThreadPool | undefined;
}

/** @internal */
export const SERVE_OPTIONS = /* @__PURE__ */ new KnownOptions<ServeOptions>(
  'serve',
  { concurrency: true, manager: true, pool: true },
  [{ useWorkerThreads: 'Use "pool"' }, FROM_BULLMQ],
);

/** Options of `close`. */
export interface CloseOptions {
  /** When to abort the jobs that still run here, and leave them to be run again. Default: never. */
  readonly timeout?: number | undefined;
}

/** @internal */
export const CLOSE_OPTIONS = /* @__PURE__ */ new KnownOptions<CloseOptions>('close', { timeout: true }, [
  { force: 'Use "timeout: 0"' },
]);

/** @internal */
export interface QueueSettings {
  readonly operations: ReadonlyMap<string, OperationCore>;
  /** Absent unless the application gave the option. */
  readonly retention: number | undefined;
  readonly maxCrashes: number;
  readonly manager: JobManager | undefined;
  /** The scheduler whose UI executor and `onError` are used. */
  readonly scheduler: Scheduler;
}

/** @internal */
export const DEFAULT_RETENTION = 86_400_000;

/** @internal */
export function toQueueSettings(
  options: DurableQueueOptions,
  known: Pick<KnownOptions<never>, 'check'>,
): QueueSettings {
  checkObject('options', options);
  const { operations = [], retention, maxCrashes = 3, manager } = options;
  const scheduler = schedulerOf(manager ?? defaultManager());
  known.check(options, scheduler.warnings);
  if (retention !== undefined) checkNumber('retention', retention, 'a number of milliseconds above 0', (ms) => ms > 0);
  return {
    operations: byId(operations),
    retention,
    maxCrashes: checkLimit('maxCrashes', maxCrashes),
    manager,
    scheduler,
  };
}

/** @internal */
export function checkName(name: string, value: unknown): string {
  if (checkString(name, value) === '') throw outOfRange(name, 'a string that is not empty', value);
  return value as string;
}

/** @internal */
export function checkCount(name: string, value: unknown): number {
  return checkNumber(name, value, 'a whole number from 1 up', (n) => n >= 1 && Number.isInteger(n));
}

function byId(operations: Iterable<Operation>): Map<string, OperationCore> {
  const cores = new Map<string, OperationCore>();
  for (const core of checkOperations(operations).map((operation) => coreOf('operation', operation))) {
    if ((cores.get(core.id) ?? core) !== core) {
      throw outOfRange('operations', `free of two with the id ${quote(core.id)}`, operations);
    }
    cores.set(core.id, core);
  }
  return cores;
}
