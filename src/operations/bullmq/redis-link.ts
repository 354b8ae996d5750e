import { now } from '../../host/clock.js';
import { afterTurn } from '../../host/event-loop.js';
import { LinkedList, type Linked } from '../../host/linked-list.js';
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

interface Call extends Linked<Call> {
  stage: 'held' | 'sent' | 'ended';
  readonly start: () => void;
  readonly fail: (error: unknown) => void;
}

/** A process's way to its cluster. It connects at first use, and puts a deadline on the application's calls. */
export class RedisLink {
  readonly timers = new TimerHeap();
  readonly connections: Connections;
  #parts: OpenParts | undefined;
  // A `Set` with this much coming and going keeps its old entries alive, which triples the time spent collecting.
  readonly #calls = new LinkedList<Call>();
  #onNoCalls: (() => void) | undefined;
  #lastAnswerAt = -Infinity;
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
  call<Result>(describe: () => string, send: (store: Store) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw closedError();
      const { store } = this.#open();
      const { requestTimeout } = this.settings;
      const end = (): void => {
        if (call.stage === 'ended') return;
        call.stage = 'ended';
        this.timers.clear(alarm);
        this.#calls.remove(call);
        if (this.#calls.size === 0) this.#onNoCalls?.();
      };
      const fail = (error: unknown): void => (end(), reject(error));
      const start = (): void => {
        call.stage = 'sent';
        send(store).then((result) => {
          this.#lastAnswerAt = now();
          end();
          resolve(result);
        }, fail);
      };
      // It counts from the last answer to any call, so that a long burst does not time out while Redis works it off.
      const checkPatience = (): void => {
        if (call.stage === 'ended') return;
        const left = this.#lastAnswerAt + requestTimeout - now();
        if (left > 0) return void (alarm = this.timers.set(left, onAlarm));
        const effect = call.stage === 'held' ? 'Nothing was sent' : 'It may yet take effect';
        fail(this.connections.unreachable(`${describe()} got no answer from Redis in ${requestTimeout} ms. ${effect}`));
      };
      // If this process was the slow one, an answer is waiting to be read.
      const onAlarm = (): void => afterTurn(checkPatience);
      let alarm = this.timers.set(requestTimeout, onAlarm);
      const call: Call = { stage: 'held', start, fail, previous: undefined, next: undefined };
      this.#calls.add(call);
      if (store.client.status === 'ready') start();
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
    for (const { fail } of [...this.#calls]) fail(closedError());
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
      for (const { stage, start } of [...this.#calls]) if (stage === 'held') start();
    });
    return (this.#parts = { store, watches, sweeper });
  }
}

export function closedError(): ShutdownError {
  return new ShutdownError('The cluster has been closed');
}
