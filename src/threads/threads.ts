import { platform } from '#platform';
import type { EventEmitter } from 'node:events';
import type { TransferListItem, Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { soon } from '../host/event-loop.js';
import { LONGEST_TIMEOUT } from '../host/timer-heap.js';
import { fieldOf } from '../progress/errors.js';
import { findThreadMain, loadPiscina } from './installed-files.js';
import type { PoolSettings } from './pool-options.js';
import type { RunReport, Task } from './protocol.js';
import { createCells, type PiscinaReply, type ThreadData } from './run-cells.js';
import { idleThreadFailed } from './thread-errors.js';
import type { ThreadsListener } from './thread-runner.js';
import { tsNodeOptions } from './ts-node-options.js';

/** The piscina pool. It never gets more tasks than it has threads for, so the waiting is done in the manager's line. */
export class Threads {
  readonly cells: Int32Array;
  readonly #Piscina = platform.runDetached(loadPiscina);
  readonly #filename = findThreadMain();
  /** Threads that piscina has given up, and that have yet to stop, by id. */
  readonly #stopping = new Map<number, Promise<void>>();
  #piscina: Piscina<Task, PiscinaReply> | undefined;
  #lastFailure: unknown;

  constructor(
    private readonly settings: PoolSettings,
    private readonly listener: ThreadsListener,
  ) {
    this.cells = createCells(settings.maxThreads);
  }

  /** What a thread last threw while it had no job, as one does that fails to start. */
  get lastFailure(): unknown {
    return this.#lastFailure;
  }

  /** An `abort` from `withdrawal` rejects the task at once, and ends the thread that has it, if one does. */
  run(task: Task, transfer: readonly object[] | undefined, withdrawal: EventEmitter): Promise<PiscinaReply | null> {
    const transferList = transfer as TransferListItem[] | undefined;
    // Detached, since this may start a thread, which keeps the async context that it was started in.
    return platform.runDetached(() =>
      (this.#piscina ??= this.#create()).run(task, { filename: this.#filename, signal: withdrawal, transferList }),
    );
  }

  /** Its task is rejected once the thread has stopped. Piscina's own abort would reject it before that. */
  terminate(threadId: number): void {
    void this.#find(threadId)?.terminate();
  }

  /** Piscina rejects the task of a thread that has thrown at once, while its writes may still be under way. */
  whenStopped(threadId: number): Promise<void> | undefined {
    return this.#stopping.get(threadId);
  }

  async close(): Promise<void> {
    const piscina = this.#piscina;
    this.#piscina = undefined;
    await Promise.all([piscina?.destroy(), ...this.#stopping.values()]);
  }

  #find(threadId: number): Worker | undefined {
    return this.#piscina?.threads.find((thread) => thread.threadId === threadId);
  }

  #noteStopping(threadId: number): void {
    // A thread that has already stopped has the id -1.
    const thread = threadId > 0 ? this.#find(threadId) : undefined;
    if (thread === undefined) return;
    const exit = new Promise((resolve) => thread.once('exit', resolve));
    this.#stopping.set(
      threadId,
      exit.then(() => void this.#stopping.delete(threadId)),
    );
  }

  #create(): Piscina<Task, PiscinaReply> {
    const { module, maxThreads, idleTimeout, resourceLimits } = this.settings;
    const piscina = new this.#Piscina<Task, PiscinaReply>({
      minThreads: 0,
      maxThreads,
      idleTimeout: idleTimeout > LONGEST_TIMEOUT ? Infinity : Math.ceil(idleTimeout),
      resourceLimits,
      workerData: { module, tsNode: tsNodeOptions(), cells: this.cells } satisfies ThreadData,
      recordTiming: false,
      // With atomics an idle thread's event loop stands still, and a stray timer would go off in the next job.
      atomics: 'disabled',
    });
    piscina.on('message', (message?: RunReport | null) => {
      if (message?.umbraJobsRun !== undefined) this.listener.reported(message);
      // Under Jest, piscina before 5.2 knows a thread's greeting only as an object of this realm, and waits for ever.
      else if (fieldOf(message, '_WORKER_READY')) {
        for (const thread of piscina.threads) thread.emit('message', { _WORKER_READY: true });
      }
    });
    piscina.on('error', (error: unknown) => {
      this.#lastFailure = error;
      this.listener.failed(idleThreadFailed(error));
    });
    piscina.on('workerDestroy', ({ id }: { id: number }) => {
      this.#noteStopping(id);
      // Tasks that wait for a thread which failed to start would wait for ever.
      soon(() => this.#piscina === piscina && piscina.threads.length === 0 && void this.close());
    });
    return piscina;
  }
}
