import ioredis, { type Cluster as RedisCluster, type Redis, type RedisOptions } from 'ioredis';
import { hasMethod, outOfRange, wrongType } from '../../host/arguments.js';
import { fieldOf } from '../../progress/errors.js';
import type { ClusterOptions } from '../cluster-options.js';

// Before 5.2.5, ioredis has the class only as its default export.
const Client = ioredis as unknown as typeof Redis;

const LONGEST_RECONNECT_DELAY = 1000;
const FORMS = 'a redis:// URL, ioredis options or an ioredis client';

/** Whatever the application's own client does, ours must give plain replies, in order, however long that takes. */
const FIXED = {
  // BullMQ needs commands to wait out a break. Calls from the application have a deadline of their own.
  maxRetriesPerRequest: null,
  enableOfflineQueue: true,
  autoResendUnfulfilledCommands: true,
  autoResubscribe: true,
  commandTimeout: undefined,
  blockingTimeout: undefined,
  socketTimeout: undefined,
  lazyConnect: false,
  disconnectTimeout: 100,
  stringNumbers: false,
  replyMapping: 'legacy',
  enableAutoPipelining: false,
  monitor: false,
  readOnly: false,
} as const;

export type ClientHooks = Pick<RedisOptions, 'reconnectOnError'> & { shortestDelay(): number };

/** Checks `connection`, and gives a function that opens a client. That of a Redis Cluster has the methods that we use. */
export function toClientFactory(connection: ClusterOptions['connection'], hooks: ClientHooks): () => Redis {
  const retryStrategy = (attempt: number): number =>
    Math.max(hooks.shortestDelay(), Math.min(50 * attempt, LONGEST_RECONNECT_DELAY));
  if (fieldOf(connection, 'isCluster')) return toClusterFactory(connection as RedisCluster, retryStrategy, hooks);
  const options = { ...toOptions(connection), ...FIXED, retryStrategy, reconnectOnError: hooks.reconnectOnError };
  checkNoPrefix(options);
  return () => new Client(options);
}

function toClusterFactory(cluster: RedisCluster, retry: (attempt: number) => number, hooks: ClientHooks): () => Redis {
  const redisOptions = {
    ...cluster.options.redisOptions,
    ...FIXED,
    // The nodes' own clients connect when they are needed, and leave resending to the cluster's.
    lazyConnect: true,
    reconnectOnError: (error: Error) => (hooks.reconnectOnError?.(error), false),
  };
  checkNoPrefix(cluster.options);
  checkNoPrefix(redisOptions);
  const options = {
    redisOptions,
    clusterRetryStrategy: retry,
    scaleReads: 'master',
    maxRedirections: 1000,
    enableOfflineQueue: true,
    enableAutoPipelining: false,
    lazyConnect: false,
  } as const;
  return () => cluster.duplicate([], options) as unknown as Redis;
}

function toOptions(connection: ClusterOptions['connection']): RedisOptions {
  if (connection instanceof URL) return toOptions(connection.href);
  if (typeof connection === 'string' && /^rediss?:\/\//.test(connection)) return parseUrl(connection, {});
  if (typeof connection !== 'object' || connection === null) {
    // A mistyped URL may hold a password.
    const given = typeof connection === 'string' ? `${/^[a-z]+:\//i.exec(connection)?.[0] ?? ''}…` : connection;
    throw wrongType('connection', FORMS, given);
  }
  if (hasMethod(connection, 'defineCommand')) return (connection as Redis).options;
  // ioredis would find no address in these, and use the Redis on this machine.
  if (Array.isArray(connection) || hasMethod(connection, 'then') || hasMethod(connection, 'duplicate')) {
    throw wrongType('connection', FORMS, connection);
  }
  // BullMQ's form.
  const { url, ...options } = connection as RedisOptions & { url?: string };
  return url ? parseUrl(url, options) : options;
}

function parseUrl(url: string, defaults: RedisOptions): RedisOptions {
  // With a bare "/", "?" or "#" in the password, a part of it would be taken for the host or the port.
  const isCutShort = /^[a-z]+:\/\/[^/?#]*[/?#][^=]*@/.test(url);
  // Under ioredis 5, Node would print such a URL in a warning.
  const address = /^[a-z]+:\/\/(?:[^/?#]*@)?(?:\[[^\]]*\])?([^/?#]*)/.exec(url)?.[1] ?? '';
  const hasBadPort = !/^[^:]*(:\d*)?\s*$/.test(address);
  let options: RedisOptions | undefined;
  try {
    // It parses as the application's own client would, and never connects.
    if (!isCutShort && !hasBadPort) options = new Client(url, { ...defaults, lazyConnect: true }).options;
  } catch {
    // The error has the URL in it.
  }
  if (options && !Number.isNaN(options.db)) return options;
  const form = 'redis://user:password@host:port/number, with special characters in the password percent-encoded';
  throw outOfRange('connection', `a URL of the form ${form}`, '…');
}

function checkNoPrefix(options: object): void {
  const prefix = fieldOf(options, 'keyPrefix');
  if (prefix) throw outOfRange('connection.keyPrefix', "left out, as the cluster's name does its job", prefix);
}
