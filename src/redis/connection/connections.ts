import { platform } from '#platform';
import type { Redis, RedisOptions } from 'ioredis';
import { now } from '../../host/clock.js';
import type { TimerHeap } from '../../host/timer-heap.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import type { ClusterOptions, ClusterSettings } from '../cluster-options.js';
import { toClientFactory, type ClientFactory } from './connection-options.js';
import { resendForgottenScripts } from './forgotten-scripts.js';
import { Heartbeat, type Role } from './heartbeat.js';
import { resendInOrder } from './resend-order.js';

/** How long to wait before trying an address again that has led to a replica. */
const FAILOVER_DELAY = 250;
/** Tells ioredis to reconnect, and then to send the command again. */
const RESEND = 2;
const COMMANDS_PER_WRITE = 6;

/** A cluster's own connections to Redis, BullMQ's among them, so that it can end them all whatever their state. */
export class Connections {
  /** Why the last attempt to connect failed, while Redis is out of reach. */
  lastFailure: unknown;
  /** When Redis was last seen to be out of reach, or to have come back. */
  troubledAt = -Infinity;
  /** Called when the client is about to send commands again. */
  onResend: (() => void) | undefined;
  readonly #createClient: ClientFactory;
  readonly #clients = new Map<Redis, Role>();
  readonly #heartbeat: Heartbeat;
  #metReplicaAt = -Infinity;
  #replicaError: Error | undefined;

  constructor(
    connection: ClusterOptions['connection'],
    private readonly report: (error: unknown) => void,
    timers: TimerHeap,
    settings: Pick<ClusterSettings, 'leaseTime' | 'requestTimeout'>,
  ) {
    this.#createClient = toClientFactory(connection, {
      reconnectOnError: (error) => this.#heardError(error),
      shortestDelay: () => (this.#isAtReplica ? FAILOVER_DELAY : 0),
    });
    const openTrial = (): Redis => this.#createClient().on('error', () => {});
    this.#heartbeat = new Heartbeat(this.#clients, openTrial, timers, settings, {
      began: (error) => this.#noteFailure(error),
      ended: (error) => this.lastFailure === error && this.#noteRecovery(),
    });
  }

  /** While `belongTogether`, the commands of one moment go in one write. */
  open(belongTogether?: () => boolean): Redis {
    return this.#open('commands', undefined, belongTogether);
  }

  openSubscriber(): Redis {
    return this.#open('subscriber');
  }

  #open(role: Role, name?: string, belongTogether = (): boolean => false): Redis {
    const client = platform.runDetached(() => this.#createClient(name));
    // BullMQ makes its blocking connection with this, and `getWorkers` finds a worker by that one's name.
    client.duplicate = ((options?: RedisOptions, ofCluster?: { redisOptions?: RedisOptions }) =>
      this.#open('blocking', (ofCluster?.redisOptions ?? options)?.connectionName)) as Redis['duplicate'];
    resendForgottenScripts(client, () => this.onResend?.());
    if (!client.isCluster) {
      gatherWrites(client, belongTogether);
      resendInOrder(client);
    }
    client.on('ready', () => isUsable(client) && this.#noteRecovery());
    client.on('error', (error) => {
      const command = fieldOf(error, 'command') as { name?: string; args?: unknown } | undefined;
      // The arguments of a login command contain the password.
      if (command) command.args = [];
      // ioredis would go on with database 0.
      if (command?.name === 'select') client.disconnect(true);
      this.#noteFailure(error);
    });
    this.#clients.set(client, role);
    this.#heartbeat.start();
    return client;
  }

  /** Whether `error` is one more sign of an outage, which is reported here. */
  explains(error: unknown): boolean {
    return (
      error === this.lastFailure ||
      error === this.#replicaError ||
      [...this.#clients.keys()].some(({ status }) => status !== 'ready')
    );
  }

  unreachable(what: string, cause = this.lastFailure ?? (this.#isAtReplica ? this.#replicaError : undefined)): Error {
    const reason =
      cause === undefined ? '' : `: ${String(fieldOf(cause, 'message') || fieldOf(cause, 'code') || messageOf(cause))}`;
    return codedError('ERR_REDIS_UNAVAILABLE', what + reason, cause);
  }

  endAll(): void {
    const closed = new Error('Connection is closed.');
    this.#heartbeat.stop();
    for (const client of this.#clients.keys()) {
      // BullMQ, if it is waiting for this connection to come back, would open it again.
      client.connect = () => Promise.reject(closed);
      const wasBetweenAttempts = client.status === 'reconnecting';
      client.disconnect();
      if (client.isCluster) continue;
      // ioredis would leave its commands pending, and with them a timer of BullMQ's that keeps the process alive.
      if (wasBetweenAttempts) client['flushQueue'](closed);
      const toResend = Reflect.get(client, 'prevCommandQueue') as Redis['commandQueue'] | undefined;
      for (const { command } of toResend?.toArray() ?? []) command.reject(closed);
    }
  }

  #noteFailure(error: Error): void {
    // Once for each outage, and not for each attempt of each connection.
    if (this.lastFailure === undefined)
      this.report(this.unreachable('Redis cannot be reached, and is being tried again', error));
    this.lastFailure = error;
    this.troubledAt = now();
  }

  #noteRecovery(): void {
    if (this.lastFailure !== undefined) this.troubledAt = now();
    this.lastFailure = undefined;
  }

  get #isAtReplica(): boolean {
    return now() - this.#metReplicaAt < 10 * FAILOVER_DELAY;
  }

  /** After a failover the old primary may stay up as a replica, and only a new connection reaches the new one. */
  #heardError(error: Error): typeof RESEND | false {
    if (!/(^|-)READONLY |^UNBLOCKED /.test(error.message)) return false;
    if (!this.#isAtReplica)
      this.report(this.unreachable('Redis has become a replica, and is being tried again', error));
    this.#replicaError = error;
    this.#metReplicaAt = this.troubledAt = now();
    // The subscribers write nothing, and so would never notice.
    for (const client of this.#clients.keys()) {
      if (client.isCluster || !isUsable(client)) continue;
      // ioredis adds a listener for each command that is refused, and Node would warn of a leak.
      client.stream.setMaxListeners(0);
      client.disconnect(true);
    }
    return RESEND;
  }
}

/** A client that is being disconnected still calls itself ready. */
export function isUsable(client: Redis): boolean {
  return client.status === 'ready' && (client.isCluster || client.stream.writable);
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
