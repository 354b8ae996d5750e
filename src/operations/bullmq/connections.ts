import { platform } from '#platform';
import ioredis, { type Redis, type RedisOptions } from 'ioredis';
import { hasMethod, outOfRange, wrongType } from '../../host/arguments.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../coded-error.js';
import type { ClusterOptions } from './cluster-options.js';

// Before 5.2.5, ioredis has the class only as its default export.
const Client = ioredis as unknown as typeof Redis;

const LONGEST_RECONNECT_DELAY = 1000;
const COMMANDS_PER_WRITE = 6;

/** A cluster's own connections to Redis, BullMQ's among them, so that it can end them all whatever their state. */
export class Connections {
  /** Why the last attempt to connect failed, while Redis is out of reach. */
  lastFailure: unknown;
  readonly #options: RedisOptions;
  readonly #url: string | undefined;
  readonly #clients: Redis[] = [];

  constructor(
    connection: ClusterOptions['connection'],
    private readonly report: (error: unknown) => void,
  ) {
    const { url, ...options } = toOptions(connection);
    this.#url = url;
    this.#options = {
      ...options,
      // BullMQ needs commands to wait out a break. Calls from the application have a deadline of their own.
      maxRetriesPerRequest: null,
      retryStrategy: (attempt) => Math.min(50 * attempt, LONGEST_RECONNECT_DELAY),
      enableOfflineQueue: true,
      autoResendUnfulfilledCommands: true,
      autoResubscribe: true,
      commandTimeout: undefined,
      lazyConnect: false,
      disconnectTimeout: 100,
    };
  }

  /** While `belongTogether`, the commands of one moment go in one write. */
  open(belongTogether = (): boolean => false): Redis {
    const client = platform.runDetached(() =>
      this.#url ? new Client(this.#url, this.#options) : new Client(this.#options),
    );
    // BullMQ makes its blocking connection with this.
    client.duplicate = (() => this.open()) as Redis['duplicate'];
    gatherWrites(client, belongTogether);
    client.on('ready', () => (this.lastFailure = undefined));
    client.on('error', (error) => {
      // Once for each outage, and not for each attempt of each connection.
      if (this.lastFailure === undefined)
        this.report(this.unreachable('Redis cannot be reached, and is being tried again', error));
      this.lastFailure = error;
    });
    this.#clients.push(client);
    return client;
  }

  /** Whether `error` is one more sign of an outage, which is reported here. */
  explains(error: unknown): boolean {
    return error === this.lastFailure || this.#clients.some(({ status }) => status !== 'ready');
  }

  unreachable(what: string, cause = this.lastFailure): Error {
    const reason =
      cause === undefined ? '' : `: ${String(fieldOf(cause, 'message') || fieldOf(cause, 'code') || messageOf(cause))}`;
    return codedError('ERR_REDIS_UNAVAILABLE', what + reason, cause);
  }

  endAll(): void {
    const closed = new Error('Connection is closed.');
    for (const client of this.#clients) {
      // BullMQ, if it is waiting for this connection to come back, would open it again.
      client.connect = () => Promise.reject(closed);
      const wasBetweenAttempts = client.status === 'reconnecting';
      client.disconnect();
      // ioredis would leave its commands pending, and with them a timer of BullMQ's that keeps the process alive.
      if (wasBetweenAttempts) client['flushQueue'](closed);
      const toResend = Reflect.get(client, 'prevCommandQueue') as Redis['commandQueue'] | undefined;
      for (const { command } of toResend?.toArray() ?? []) command.reject(closed);
    }
  }
}

/**
 * Sends a few commands in each write, since a system call for each costs a sixth of the process's time.
 * With many more, Redis and this process would take turns instead of working at once.
 */
function gatherWrites(client: Redis, belongTogether: () => boolean): void {
  const sendCommand = client.sendCommand.bind(client);
  let corked: Redis['stream'] | undefined;
  let count = 0;
  const flush = (): void => {
    corked?.uncork();
    corked = undefined;
  };
  client.sendCommand = (...args) => {
    if (corked === undefined && client.status === 'ready') {
      (corked = client.stream).cork();
      count = 0;
      process.nextTick(flush);
    }
    const reply = sendCommand(...args);
    if (++count >= COMMANDS_PER_WRITE && !belongTogether()) flush();
    return reply;
  };
}

function toOptions(connection: ClusterOptions['connection']): RedisOptions & { url?: string } {
  if (typeof connection === 'string' && /^rediss?:\/\//.test(connection)) return { url: connection };
  if (typeof connection !== 'object' || connection === null) {
    // A mistyped URL may hold a password.
    const given = typeof connection === 'string' ? `${connection.slice(0, 6)}…` : connection;
    throw wrongType('connection', 'a redis:// URL, ioredis options or an ioredis client', given);
  }
  if (fieldOf(connection, 'isCluster'))
    throw outOfRange('connection', 'for one Redis, not a Redis Cluster', connection);
  const options = hasMethod(connection, 'duplicate') ? (connection as Redis).options : (connection as RedisOptions);
  if (options.keyPrefix)
    throw outOfRange('connection.keyPrefix', "left out, as the cluster's name does its job", options.keyPrefix);
  return options;
}
