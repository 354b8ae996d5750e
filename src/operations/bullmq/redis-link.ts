import { TimerHeap } from '../../host/timer-heap.js';
import { ShutdownError } from '../../jobs/errors.js';
import type { ClusterOptions, ClusterSettings } from './cluster-options.js';
import { Connections } from './connections.js';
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
  /** Each fails a call that is under way. */
  readonly #calls = new Set<(error: Error) => void>();
  readonly #waitingForConnection = new Set<() => void>();
  #onNoCalls: (() => void) | undefined;
  #isClosed = false;

  constructor(
    connection: ClusterOptions['connection'],
    readonly settings: ClusterSettings,
  ) {
    this.connections = new Connections(connection, this.report);
  }

  get watches(): Watches {
    return this.#open().watches;
  }

  readonly report = (error: unknown): void => {
    if (!this.#isClosed) this.settings.scheduler.errors.reportThrown(error);
  };

  /** Nothing is sent while Redis is known to be out of reach, so a call that fails then does not take effect later. */
  call<Result>(what: string, send: (store: Store) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw closedError();
      const { store } = this.#open();
      const { requestTimeout } = this.settings;
      const end =
        <Value>(settle: (value: Value) => void) =>
        (value: Value): void => {
          this.timers.clear(alarm);
          this.#waitingForConnection.delete(start);
          this.#calls.delete(fail);
          settle(value);
          if (this.#calls.size === 0) this.#onNoCalls?.();
        };
      const fail = end<unknown>(reject);
      const start = (): void => void send(store).then(end(resolve), fail);
      const alarm = this.timers.set(requestTimeout, () => {
        const effect = this.#waitingForConnection.has(start) ? 'Nothing was sent' : 'It may yet take effect';
        fail(this.connections.unreachable(`${what} got no answer from Redis in ${requestTimeout} ms. ${effect}`));
      });
      this.#calls.add(fail);
      if (store.client.status === 'ready') start();
      else this.#waitingForConnection.add(start);
    });
  }

  /** Resolves when what has been begun is done, and the watchers have heard the latest. */
  async finishWork(): Promise<void> {
    if (this.#parts === undefined) return;
    const { store, watches, sweeper } = this.#parts;
    sweeper.stop();
    if (this.connections.lastFailure !== undefined) return;
    if (this.#calls.size > 0) await new Promise<void>((resolve) => (this.#onNoCalls = resolve));
    await store.whenSettled();
    await watches.inspectAll();
  }

  close(): void {
    this.#isClosed = true;
    this.#parts?.sweeper.stop();
    this.#parts?.watches.close();
    for (const fail of this.#calls) fail(closedError());
    this.connections.endAll();
  }

  #open(): OpenParts {
    if (this.#parts) return this.#parts;
    const store = new Store(this.connections.open(), this.settings.name, this.report);
    const watches = new Watches(store, () => this.connections.open(), this.report);
    const sweeper = new Sweeper(store, this.settings, this.timers, {
      swept: () => watches.checkForSilentEnds(),
      failed: this.report,
    });
    store.client.on('ready', () => {
      const starts = [...this.#waitingForConnection];
      this.#waitingForConnection.clear();
      for (const start of starts) start();
    });
    return (this.#parts = { store, watches, sweeper });
  }
}

export function closedError(): ShutdownError {
  return new ShutdownError('The cluster has been closed');
}
