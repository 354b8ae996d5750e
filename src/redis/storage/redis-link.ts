import { platform } from '#platform';
import { now } from '../../host/clock.js';
import { TimerHeap } from '../../host/timer-heap.js';
import { closedError } from '../../queue/queue-errors.js';
import { Calls } from '../connection/calls.js';
import type { ClusterOptions, ClusterSettings } from '../cluster-options.js';
import { Connections, isUsable } from '../connection/connections.js';
import { RedisFaults } from '../connection/redis-faults.js';
import { findMissingRights, forbidden } from '../connection/rights.js';
import { DataLossCheck } from './data-loss.js';
import { Store } from './store.js';
import { Sweeper } from './sweeper.js';
import { Watches } from './watches.js';

interface OpenParts {
  readonly store: Store;
  readonly watches: Watches;
  readonly sweeper: Sweeper;
}

/** A process's way to its cluster. It connects at first use, and puts a deadline on the application's calls. */
export class RedisLink {
  readonly timers = new TimerHeap();
  readonly connections: Connections;
  #parts: OpenParts | undefined;
  readonly #calls: Calls;
  readonly #faults = new RedisFaults((error) => this.settings.scheduler.errors.reportThrown(error));
  #isClosed = false;

  constructor(
    connection: ClusterOptions['connection'],
    readonly settings: ClusterSettings,
  ) {
    this.connections = new Connections(connection, this.report, this.timers, settings);
    const route = {
      isReady: () => isUsable(this.#open().store.client),
      silence: (what: string) => this.connections.unreachable(what),
      refusal: (error: unknown) => this.#faults.explain(error),
    };
    this.#calls = new Calls(route, this.timers, settings.requestTimeout);
    this.connections.onResend = () => this.#calls.holdUntilAnswered();
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Redis's address. It is known from the first use on, unless Sentinel or a Redis Cluster picks the server. */
  get address(): string | undefined {
    const { host, port, path, db = 0, sentinels } = this.#parts?.store.client.options ?? {};
    return host === undefined || sentinels ? undefined : `${path ?? `${host}:${port}`}/${db}`;
  }

  get sweeper(): Sweeper {
    return this.#open().sweeper;
  }

  get watches(): Watches {
    return this.#open().watches;
  }

  readonly report = (error: unknown): void => {
    if (!this.#isClosed) this.#faults.report(error);
  };

  call<Result>(
    describe: () => string,
    send: (store: Store, noteAnswer: () => void) => Promise<Result>,
  ): Promise<Result> {
    if (this.#isClosed) return Promise.reject(closedError('cluster'));
    const { store } = this.#open();
    return this.#calls.make(describe, () => send(store, this.#calls.noteAnswer));
  }

  /** Rejects if the Redis user lacks a right that a cluster needs. */
  async checkRights({ client, prefix, channel }: Store): Promise<void> {
    const missing = (this.#faults.missingRights = await findMissingRights(client, prefix, channel));
    if (missing.length > 0) throw forbidden(missing);
  }

  /**
   * Calls `giveUp` after `requestTimeout`, but not while Redis still answers earlier calls. Returns a function to
   * cancel.
   */
  limitWait(giveUp: () => void): () => void {
    const begunAt = now();
    const check = (): void => {
      const left = this.#calls.patienceOfCallsUpTo(begunAt);
      if (left > 0) alarm = this.timers.set(left, check);
      else giveUp();
    };
    let alarm = this.timers.set(this.settings.requestTimeout, check);
    return () => this.timers.clear(alarm);
  }

  /** Resolves when what has been begun is done, and the watchers have heard the latest. */
  async finishWork(): Promise<void> {
    if (this.#parts === undefined) return;
    const { store, watches, sweeper } = this.#parts;
    sweeper.stop();
    if (this.connections.lastFailure !== undefined) return;
    await this.#calls.whenEmpty();
    await store.whenSettled();
    await watches.inspectAll();
  }

  /** Rejects all calls and waits. The connections stay open, for a worker to hand its jobs back. */
  close(): void {
    this.#isClosed = true;
    this.#parts?.sweeper.stop();
    this.#parts?.watches.close();
    this.#calls.failAll(() => closedError('cluster'));
  }

  #open(): OpenParts {
    // Detached, since the parts outlive the request that first needs them.
    return (this.#parts ??= platform.runDetached(() => this.#createParts()));
  }

  #createParts(): OpenParts {
    const store = new Store(this.connections.open(), this.settings.name, this.report);
    const watches = new Watches(store, () => this.connections.openSubscriber(), this.report);
    const dataLoss = new DataLossCheck(store.scripts.identify, this.settings.name, this.report);
    const sweeper = new Sweeper(store, this.settings, this.timers, {
      swept: () => dataLoss.run().then(() => watches.checkForSilentEnds()),
      failed: this.report,
    });
    // Checked before the first call, so that a refusal can name the right. A producer may get by without some rights.
    store.client.once('ready', () => void this.checkRights(store).catch(this.report));
    // A failure that lasts is reported by the next sweep.
    store.client.on('ready', () => void dataLoss.run().catch(() => {}));
    store.client.on('ready', () => this.#calls.sendHeld());
    return { store, watches, sweeper };
  }
}
