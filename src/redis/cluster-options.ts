import type { Cluster as RedisCluster, Redis, RedisOptions } from 'ioredis';
import { checkNumber, checkPeriod } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { LONGEST_TIMEOUT } from '../host/timer-heap.js';
import {
  checkName,
  FROM_BULLMQ,
  toQueueSettings,
  type DurableQueueOptions,
  type QueueSettings,
} from '../queue/queue-options.js';

/** Options of a `Cluster`. */
export interface ClusterOptions extends DurableQueueOptions {
  /** Processes that give the same name and Redis share their jobs and rules. */
  readonly name: string;
  /** A `redis://` URL, ioredis options, or an ioredis client, of one Redis or a Redis Cluster, whose options are copied. */
  readonly connection: string | URL | RedisOptions | Redis | RedisCluster;
  /** How long after a worker's last sign of life its job is given to another. Default: 30,000. */
  readonly leaseTime?: number | undefined;
  /** How long a call waits while Redis answers nothing, before it fails. Default: 5000. */
  readonly requestTimeout?: number | undefined;
}

const CLUSTER_OPTIONS = /* @__PURE__ */ new KnownOptions<ClusterOptions>(
  'Cluster',
  {
    name: true,
    connection: true,
    operations: true,
    leaseTime: true,
    retention: true,
    maxCrashes: true,
    requestTimeout: true,
    manager: true,
  },
  [FROM_BULLMQ],
);

/** @internal */
export interface ClusterSettings extends QueueSettings {
  readonly name: string;
  readonly leaseTime: number;
  readonly requestTimeout: number;
}

/** @internal */
export function toClusterSettings(options: ClusterOptions): ClusterSettings {
  const shared = toQueueSettings(options, CLUSTER_OPTIONS);
  const { name, leaseTime = 30_000, requestTimeout = 5000 } = options;
  const isLease = (ms: number): boolean => ms >= 100 && ms <= LONGEST_TIMEOUT;
  return {
    ...shared,
    name: checkName('name', name),
    leaseTime: Math.ceil(checkNumber('leaseTime', leaseTime, 'from 100 milliseconds to 24 days', isLease)),
    requestTimeout: checkPeriod('requestTimeout', requestTimeout),
  };
}
