import { EventEmitter } from 'node:events';
import { quote } from '../host/arguments.js';
import type { Alarm, TimerHeap } from '../host/timer-heap.js';
import { fieldOf, messageOf } from '../progress/errors.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { Status } from '../progress/status.js';
import { codedError } from '../operations/coded-error.js';
import { reenact, statusOf } from '../operations/packed-outcome.js';
import { ProgressReplay } from '../operations/progress-replay.js';
import { noteRetryAnswers } from '../operations/retry-answers.js';
import type { LogBatch } from '../operations/run-log.js';
import { unwrapOutcome } from './parcel.js';
import { RunCells, type Reply, type Task } from './protocol.js';
import type { Threads } from './threads.js';
import { movable } from './transfer.js';

/** A task can be handed to an idle thread in the moment that it dies. That is no fault of the job's. */
const MOST_HAND_OVERS = 3;

/** One run of a job on a thread, as the pool sees it. */
export class ThreadRun {
  /** Set for a stored job. */
  onLog: ((batch: LogBatch) => void) | undefined;
  readonly #progress: ProgressReplay;
  readonly #cells: RunCells;
  /** Piscina takes it for an abort signal, and it costs far less than one. */
  readonly #withdrawal = new EventEmitter();
  #graceAlarm: Alarm | undefined;
  #condemnedThread: number | undefined;
  #wasWithdrawn = false;

  constructor(
    private readonly threads: Threads,
    private readonly timers: TimerHeap,
    readonly task: Task,
    monitor: IProgressMonitor,
  ) {
    this.#progress = new ProgressReplay(monitor);
    this.#cells = new RunCells(threads.cells, task);
    this.#cells.reset();
  }

  /** Returns or throws as the operation did. */
  async perform(transfer: readonly ArrayBufferLike[] | undefined): Promise<unknown> {
    try {
      const reply = await this.#handOver(transfer && movable(transfer));
      if (reply === undefined) return Status.CANCEL_STATUS;
      this.hear(reply);
      const outcome = reply.parcel ? unwrapOutcome(reply.parcel, this.task.operationId) : reply;
      if (!outcome.thrown) return reenact(outcome);
      const { cause } = statusOf(outcome);
      noteRetryAnswers(cause, reply.retryAnswers);
      throw cause;
    } finally {
      this.timers.clear(this.#graceAlarm);
    }
  }

  hear({ progress, log }: Pick<Reply, 'progress' | 'log'>): void {
    if (progress) this.#progress.apply(progress);
    if (log) this.onLog?.(log);
  }

  cancel(gracePeriod: number): void {
    if (this.#cells.isCanceled) return;
    this.#cells.cancel();
    this.#graceAlarm = this.timers.set(gracePeriod, () => {
      // Its thread may never get to it, being stuck in its start or in what an earlier job left behind.
      this.#wasWithdrawn = this.#cells.withdraw();
      if (this.#wasWithdrawn) return void this.#withdrawal.emit('abort');
      this.#condemnedThread = this.#cells.condemn();
      if (this.#condemnedThread !== undefined) this.threads.terminate(this.#condemnedThread);
    });
  }

  /** Gives nothing if the grace period ran out. */
  async #handOver(transfer: readonly ArrayBufferLike[] | undefined): Promise<Reply | undefined> {
    for (let handOver = 1; ; handOver++) {
      let error: unknown = null;
      try {
        const reply = await this.threads.run(this.task, transfer, this.#withdrawal);
        // Piscina takes an uncaught null for a success.
        if (reply !== null) return reply;
      } catch (thrown) {
        error = thrown;
      }
      const wasEnded = this.#wasWithdrawn || this.#condemnedThread !== undefined;
      const threadId = this.#condemnedThread ?? this.#cells.threadId;
      if (threadId !== undefined) await this.threads.whenStopped(threadId);
      if (wasEnded) return undefined;
      const canRepeat = !this.#cells.hasStarted && !transfer?.length && !isCloneError(error, this.task.input);
      if (!canRepeat || handOver === MOST_HAND_OVERS) throw this.#explain(error);
    }
  }

  #explain(error: unknown): Error {
    const operation = `operation ${quote(this.task.operationId)}`;
    if (this.#cells.hasStarted) {
      return codedError('ERR_THREAD_STOPPED', `The thread of ${operation} stopped: ${messageOf(error)}`, error);
    }
    if (isCloneError(error, this.task.input)) {
      const message = `The input of ${operation} cannot be sent to a thread (${messageOf(error)}). Pass plain data that structuredClone accepts.`;
      return codedError('ERR_NOT_CLONEABLE', message, error);
    }
    const cause = this.threads.lastFailure ?? error;
    return codedError('ERR_THREAD_START', `No thread could start ${operation}: ${messageOf(cause)}`, cause);
  }
}

function isCloneError(error: unknown, input: unknown): boolean {
  if (fieldOf(error, 'name') === 'DataCloneError' || /TRANSFER/.test(String(fieldOf(error, 'code')))) return true;
  // A getter can throw anything, and deep nesting overflows the stack.
  try {
    structuredClone(input);
    return false;
  } catch (again) {
    return messageOf(again) === messageOf(error);
  }
}
