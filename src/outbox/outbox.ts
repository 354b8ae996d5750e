/// <reference lib="esnext.disposable" preserve="true" />
import { platform } from '#platform';
import { invalidState, outOfRange, wrongType } from '../host/arguments.js';
import { coreOf } from '../operations/operation-core.js';
import { backendOf, type Backend } from '../queue/backend.js';
import type { DurableQueue } from '../queue/durable-queue.js';
import { prepareJob, storeTraced } from '../queue/new-job.js';
import type { EnqueueOptions } from '../queue/queue-options.js';
import { toRowText } from './outbox-row.js';
import type { OutboxTable } from './outbox-table.js';
import { Relay } from './relay.js';

/** The options that both outboxes have. */
export interface OutboxOptions {
  /** Gets the jobs, and its manager's `onError` hears of faults. A process that never calls `start` can leave it out. */
  readonly queue?: DurableQueue | undefined;
  /** The name of the table, as one identifier. Each queue needs its own. Default: `umbra_outbox`. */
  readonly table?: string | undefined;
}

/** Options of an outbox's `enqueue`. */
export type OutboxEnqueueOptions = Omit<EnqueueOptions, 'share' | 'replace'>;

/** The committed rows of an outbox. */
export interface OutboxStats {
  /** Those that have yet to be relayed. */
  readonly waiting: number;
  /** Those that the queue has refused, and that are kept with their errors. */
  readonly refused: number;
}

/** What the outboxes for PostgreSQL and SQLite have in common. */
export abstract class Outbox {
  readonly #backend: Backend | undefined;
  readonly #table: OutboxTable;
  #starting: Promise<void> | undefined;
  #relay: Relay | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(table: OutboxTable, queue: DurableQueue | undefined) {
    this.#table = table;
    this.#backend = queue === undefined ? undefined : backendOf(queue);
    if (queue !== undefined && !this.#backend) throw wrongType('queue', 'a JobStore or a Cluster', queue);
  }

  /** Makes the table if it is missing, and relays its rows until `close`. If it rejects, it can be called again. */
  async start(): Promise<void> {
    const backend = this.#backend;
    if (backend === undefined) throw invalidState('Expected the outbox to have a "queue" to relay to, got none');
    if (this.#closing) throw invalidState('The outbox has been closed. Make a new one to relay again');
    this.#starting ??= this.#table.prepare().then(
      // Detached, or the relay would keep the async context of this call for good.
      () =>
        void (this.#relay = this.#closing ? undefined : platform.runDetached(() => new Relay(this.#table, backend))),
      (error: unknown) => {
        this.#starting = undefined;
        throw error;
      },
    );
    return this.#starting;
  }

  /** Counts the rows that wait, and those that were refused. */
  async stats(): Promise<OutboxStats> {
    const { all, refused } = await this.#table.count();
    return { waiting: all - refused, refused };
  }

  /** Stops the relay. The database and the queue stay open, and `enqueue` still works. */
  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled([this.#starting]).then(() => this.#relay?.stop()));
  }

  /** Closes the outbox, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal Checks all that can be checked, since a failed statement would undo the caller's transaction. */
  protected writeRow<Result>(
    operation: unknown,
    input: unknown,
    options: EnqueueOptions,
    insert: (text: string) => Result,
  ): { id: string; inserted: Result } {
    const prepared = prepareJob(this.#backend, coreOf('operation', operation), input, options);
    for (const option of ['share', 'replace'] as const) {
      if (options[option] !== undefined)
        throw outOfRange(
          option,
          'left out, since a row that is relayed twice would act twice. Use "id"',
          options[option],
        );
    }
    this.#backend?.checkJob(prepared.job);
    const inserted = storeTraced(this.#backend, 'outbox', prepared, (job) => insert(toRowText({ ...prepared, job })));
    return { id: prepared.id, inserted };
  }

  /** @internal */
  protected noteRows(): void {
    this.#relay?.noteRows();
  }
}
