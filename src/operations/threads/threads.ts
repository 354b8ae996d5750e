import type { TransferListItem } from 'node:worker_threads';
import { platform } from '#platform';
import type { Piscina } from 'piscina';
import { soon } from '../../host/event-loop.js';
import { messageOf } from '../../progress/errors.js';
import { codedError } from '../coded-error.js';
import { findThreadMain, loadPiscina } from './installed-files.js';
import type { PoolSettings } from './pool-options.js';
import { createCells, type ProgressReport, type Reply, type Task, type ThreadData } from './protocol.js';

export interface ThreadsListener {
  progressed(report: ProgressReport): void;
  /** A thread has failed while it had no job. */
  failed(error: Error): void;
}

/** The piscina pool. It never gets more tasks than it has threads for, so the waiting is done in the manager's line. */
export class Threads {
  readonly cells: Int32Array;
  readonly #Piscina = loadPiscina();
  readonly #filename = findThreadMain();
  #piscina: Piscina<Task, Reply> | undefined;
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

  run(task: Task, transfer: readonly ArrayBufferLike[] | undefined): Promise<Reply> {
    this.#piscina ??= platform.runDetached(() => this.#create());
    return this.#piscina.run(task, {
      filename: this.#filename,
      transferList: transfer as TransferListItem[] | undefined,
    });
  }

  /** Its task is rejected once the thread has stopped. Piscina's own abort would reject it before that. */
  terminate(threadId: number): void {
    void this.#piscina?.threads.find((thread) => thread.threadId === threadId)?.terminate();
  }

  async close(): Promise<void> {
    const piscina = this.#piscina;
    this.#piscina = undefined;
    await piscina?.destroy();
  }

  #create(): Piscina<Task, Reply> {
    const { module, maxThreads, resourceLimits } = this.settings;
    const piscina = new this.#Piscina<Task, Reply>({
      minThreads: 0,
      maxThreads,
      idleTimeout: Infinity,
      resourceLimits,
      workerData: { module, cells: this.cells } satisfies ThreadData,
      recordTiming: false,
      // With atomics an idle thread's event loop stands still, and a stray timer would go off in the next job.
      atomics: 'disabled',
    });
    piscina.on('message', (message?: ProgressReport | null) => {
      if (message?.umbraJobsRun !== undefined) this.listener.progressed(message);
    });
    piscina.on('error', (error: unknown) => {
      this.#lastFailure = error;
      this.listener.failed(
        codedError('ERR_THREAD_STOPPED', `A thread failed outside any job: ${messageOf(error)}`, error),
      );
    });
    // Tasks that wait for a thread which failed to start would wait for ever.
    piscina.on('workerDestroy', () =>
      soon(() => this.#piscina === piscina && piscina.threads.length === 0 && void this.close()),
    );
    return piscina;
  }
}
