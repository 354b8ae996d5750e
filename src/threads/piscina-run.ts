import { EventEmitter } from 'node:events';
import type { Alarm, TimerHeap } from '../host/timer-heap.js';
import { fieldOf, messageOf } from '../progress/errors.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { Status } from '../progress/status.js';
import { unwrapOutcome } from './parcel.js';
import type { Task } from './protocol.js';
import { RunCells, type PiscinaReply } from './run-cells.js';
import { cannotSend, noThreadStarted, threadStopped } from './thread-errors.js';
import { ThreadRun } from './thread-run.js';
import type { Threads } from './threads.js';
import { movable } from './transfer.js';

/** A task can be handed to an idle thread in the moment that it dies. That is no fault of the job's. */
const MOST_HAND_OVERS = 3;

/** One run of a job on one of Node's threads. */
export class PiscinaRun extends ThreadRun {
  readonly #cells: RunCells;
  /** Piscina takes it for an abort signal, and it costs far less than one. */
  readonly #withdrawal = new EventEmitter();
  #graceAlarm: Alarm | undefined;
  #condemnedThread: number | undefined;
  #wasWithdrawn = false;

  constructor(
    private readonly threads: Threads,
    private readonly timers: TimerHeap,
    task: Task,
    monitor: IProgressMonitor,
  ) {
    super(task, monitor);
    this.#cells = new RunCells(threads.cells, task);
    this.#cells.reset();
  }

  async perform(transfer: readonly object[] | undefined): Promise<unknown> {
    try {
      const reply = await this.#handOver(transfer && movable(transfer));
      if (reply === undefined) return Status.CANCEL_STATUS;
      this.hear(reply);
      return this.conclude(reply.parcel ? unwrapOutcome(reply.parcel, this.task.operationId) : reply, reply);
    } finally {
      this.timers.clear(this.#graceAlarm);
    }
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
  async #handOver(transfer: readonly object[] | undefined): Promise<PiscinaReply | undefined> {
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
    const { operationId, input } = this.task;
    if (this.#cells.hasStarted) return threadStopped(operationId, error);
    if (isCloneError(error, input)) return cannotSend(operationId, error);
    return noThreadStarted(operationId, this.threads.lastFailure ?? error);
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
