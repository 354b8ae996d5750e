import type { Redis, RedisOptions } from 'ioredis';
import { checkNumber, checkObject, checkPeriod, checkString, outOfRange, quote } from '../../host/arguments.js';
import { KnownOptions, type Remedies } from '../../host/known-options.js';
import { defaultManager, type JobManager } from '../../jobs/api/job-manager.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import type { RetryOptions } from '../../jobs/values/time-options.js';
import { checkOperations, coreOf, type OperationCore } from '../operation-core.js';
import type { Operation } from '../operation.js';

const FROM_BULLMQ: Remedies = {
  'jobId deduplication share': 'Use "id" in enqueue',
  'attempts backoff retries': 'Use "retry: { attempts, delay }" in enqueue',
  'removeOnComplete removeOnFail': 'Use "retention" on the Cluster',
  'lockDuration lockRenewTime stalledInterval': 'Use "leaseTime" on the Cluster',
  'redis url host port': 'Use "connection" on the Cluster',
  prefix: 'Use "name" on the Cluster',
  lifo: 'Use "priority" in enqueue',
  concurrency: 'Use "concurrency" in serve',
  'autorun autoStart': 'Jobs run once serve() is called',
  defaultJobOptions: 'Give the options to each enqueue',
  'limiter rateLimit intervalCap interval': 'A cluster has no "rateLimit", but serve takes "concurrency"',
};

/** Options of a `Cluster`. */
export interface ClusterOptions {
  /** Processes that give the same name and Redis share their jobs and rules. */
  readonly name: string;
  /** A `redis://` URL, ioredis options, or an ioredis client whose options are copied. */
  readonly connection: string | RedisOptions | Redis;
  /** The operations that `serve` can run. A process that only enqueues needs none. */
  readonly operations?: Iterable<Operation> | undefined;
  /** How long after a worker's last sign of life its job is given to another. Default: 30,000. */
  readonly leaseTime?: number | undefined;
  /** How long a finished job is kept. Default: a day. */
  readonly retention?: number | undefined;
  /** How long a call waits while Redis answers nothing, before it fails. Default: 5000. */
  readonly requestTimeout?: number | undefined;
  /** Its UI executor runs the handles' listeners, and its `onError` hears of faults. Default: `Job.getJobManager()`. */
  readonly manager?: JobManager | undefined;
}

const CLUSTER_OPTIONS = /* @__PURE__ */ new KnownOptions<ClusterOptions>(
  'Cluster',
  {
    name: true,
    connection: true,
    operations: true,
    leaseTime: true,
    retention: true,
    requestTimeout: true,
    manager: true,
  },
  [FROM_BULLMQ],
);

/** Options of `cluster.enqueue`. */
export interface EnqueueOptions {
  /** While a job with this id is stored, finished or not, no second one is made. Default: a random one. */
  readonly id?: string | undefined;
  /** Default: the operation's, else `Job.LONG`. */
  readonly priority?: number | undefined;
  /** How long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
  /** Tries the job again after an ERROR. It keeps its rule meanwhile. */
  readonly retry?:
    | (Omit<RetryOptions, 'when' | 'delay' | 'keepRule'> & {
        /** The wait before the second attempt, in milliseconds. */
        readonly delay?: number | undefined;
      })
    | undefined;
  /** How long each attempt may run. */
  readonly timeout?: number | undefined;
}

/** @internal */
export const ENQUEUE_OPTIONS = /* @__PURE__ */ new KnownOptions<EnqueueOptions>(
  'enqueue',
  { id: true, priority: true, delay: true, retry: true, timeout: true },
  [{ 'rule rules name': 'Use "rule" and "name" in defineOperation' }, FROM_BULLMQ],
);

/** Options of `cluster.serve`. */
export interface ServeOptions {
  /** How many jobs this process takes at once. Default: the manager's concurrency. */
  readonly concurrency?: number | undefined;
  /** The manager that runs them. Default: the cluster's `manager` option, else one of their own. */
  readonly manager?: JobManager | undefined;
}

/** @internal */
export const SERVE_OPTIONS = /* @__PURE__ */ new KnownOptions<ServeOptions>(
  'serve',
  { concurrency: true, manager: true },
  [FROM_BULLMQ],
);

/** Options of `cluster.close`. */
export interface CloseOptions {
  /** When to abort the jobs that still run here, and leave them to another worker. Default: never. */
  readonly timeout?: number | undefined;
}

/** @internal */
export const CLOSE_OPTIONS = /* @__PURE__ */ new KnownOptions<CloseOptions>('close', { timeout: true }, [
  { force: 'Use "timeout: 0"' },
]);

/** @internal */
export interface ClusterSettings {
  readonly name: string;
  readonly operations: ReadonlyMap<string, OperationCore>;
  readonly leaseTime: number;
  readonly retention: number;
  readonly requestTimeout: number;
  readonly manager: JobManager | undefined;
  /** The one whose UI executor and `onError` are used. */
  readonly scheduler: Scheduler;
}

const DAY = 86_400_000;
/** Hosts fire a longer timeout at once. */
const LONGEST_LEASE = 2 ** 31 - 1;

/** @internal */
export function toClusterSettings(options: ClusterOptions): ClusterSettings {
  checkObject('options', options);
  const { name, operations = [], leaseTime = 30_000, retention = DAY, requestTimeout = 5000, manager } = options;
  const scheduler = schedulerOf(manager ?? defaultManager());
  CLUSTER_OPTIONS.check(options, scheduler.warnings);
  const isLease = (ms: number): boolean => ms >= 100 && ms <= LONGEST_LEASE;
  return {
    name: checkName('name', name),
    operations: byId(operations),
    leaseTime: Math.ceil(checkNumber('leaseTime', leaseTime, 'from 100 milliseconds to 24 days', isLease)),
    retention: checkNumber('retention', retention, 'a number of milliseconds above 0', (ms) => ms > 0),
    requestTimeout: checkPeriod('requestTimeout', requestTimeout),
    manager,
    scheduler,
  };
}

/** @internal */
export function checkName(name: string, value: unknown): string {
  if (checkString(name, value) === '') throw outOfRange(name, 'a string that is not empty', value);
  return value as string;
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
