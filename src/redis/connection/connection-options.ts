import ioredis, { type Cluster as RedisCluster, type Redis, type RedisOptions } from 'ioredis';
import { hasMethod, outOfRange, wrongType } from '../../host/arguments.js';
import { fieldOf } from '../../progress/errors.js';
import type { ClusterOptions } from '../cluster-options.js';
import { readTypedOptions } from './typed-options.js';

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

/** Opens a client. A `name` takes the place of the application's `connectionName`. */
export type ClientFactory = (name?: string) => Redis;

/** Checks `connection`, and gives a function that opens a client. A Redis Cluster's client is typed as a plain one. */
export function toClientFactory(connection: ClusterOptions['connection'], hooks: ClientHooks): ClientFactory {
  const retryStrategy = (attempt: number): number =>
    Math.max(hooks.shortestDelay(), Math.min(50 * attempt, LONGEST_RECONNECT_DELAY));
  if (fieldOf(connection, 'isCluster')) return toClusterFactory(connection as RedisCluster, retryStrategy, hooks);
  const options = {
    ...readTypedOptions(toOptions(connection)),
    ...FIXED,
    retryStrategy,
    reconnectOnError: hooks.reconnectOnError,
  };
  checkNoPrefix(options);
  return (name) => new Client(withName(options, name));
}

function toClusterFactory(
  cluster: RedisCluster,
  retry: (attempt: number) => number,
  hooks: ClientHooks,
): ClientFactory {
  const redisOptions = {
    ...readTypedOptions(cluster.options.redisOptions ?? {}, 'connection.redisOptions'),
    ...FIXED,
    // The nodes' own clients connect when they are needed, and leave resending to the cluster's.
    lazyConnect: true,
    reconnectOnError: (error: Error) => (hooks.reconnectOnError?.(error), false),
  };
  checkNoPrefix(cluster.options);
  checkNoPrefix(redisOptions);
  const options = {
    clusterRetryStrategy: retry,
    scaleReads: 'master',
    maxRedirections: 1000,
    enableOfflineQueue: true,
    enableAutoPipelining: false,
    lazyConnect: false,
  } as const;
  return (name) =>
    cluster.duplicate([], { ...options, redisOptions: withName(redisOptions, name) }) as unknown as Redis;
}

function withName<Options>(options: Options, connectionName: string | undefined): Options {
  return connectionName === undefined ? options : { ...options, connectionName };
}

function toOptions(connection: ClusterOptions['connection']): RedisOptions {
  if (connection instanceof URL) return toOptions(connection.href);
  if (typeof connection === 'string' && /^\s*rediss?:\/\//i.test(connection)) return parseUrl(connection, {});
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
  // BullMQ's options may have a `url`.
  const { url, ...options } = connection as RedisOptions & { url?: string | URL };
  return url ? parseUrl(String(url), options) : options;
}

function parseUrl(typed: string, defaults: RedisOptions): RedisOptions {
  // ioredis would not use TLS for "REDISS:".
  const url = typed.trim().replace(/^rediss?:/i, (scheme) => scheme.toLowerCase());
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
    // The error is dropped, since it has the URL and so perhaps a password.
  }
  if (options && Number.isNaN(options.db)) {
    throw outOfRange('connection', 'a URL whose database is a number, as in redis://host:6379/3', '…');
  }
  // A query cannot turn off the TLS that the scheme asks for.
  if (options) return url.startsWith('rediss:') && typeof options.tls === 'string' ? { ...options, tls: {} } : options;
  const form = 'redis://user:password@host:port/number, with special characters in the password percent-encoded';
  throw outOfRange('connection', `a URL of the form ${form}`, '…');
}

function checkNoPrefix(options: object): void {
  const prefix = fieldOf(options, 'keyPrefix');
  if (prefix) throw outOfRange('connection.keyPrefix', "left out, as the cluster's name does its job", prefix);
}
