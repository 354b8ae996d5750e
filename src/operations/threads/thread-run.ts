import { quote } from '../../host/arguments.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import { codedError } from '../coded-error.js';
import { reenact } from '../packed-outcome.js';
import { ProgressReplay } from '../progress-replay.js';
import { RunCells, type Reply, type Task } from './protocol.js';
import type { Threads } from './threads.js';

/** A task can be handed to an idle thread in the moment that it dies. That is no fault of the job's. */
const MOST_HAND_OVERS = 3;

/** One run of a job on a thread, as the pool sees it. */
export class ThreadRun {
  readonly progress: ProgressReplay;
  readonly #cells: RunCells;
  #graceAlarm: Alarm | undefined;
  #wasTerminated = false;

  constructor(
    private readonly threads: Threads,
    private readonly timers: TimerHeap,
    readonly task: Task,
    monitor: IProgressMonitor,
  ) {
    this.progress = new ProgressReplay(monitor);
    this.#cells = new RunCells(threads.cells, task.slot);
    this.#cells.reset();
  }

  /** Returns or throws as the operation did. */
  async perform(transfer: readonly ArrayBufferLike[] | undefined): Promise<unknown> {
    let reply: Reply | undefined;
    try {
      for (let handOver = 1; reply === undefined; handOver++) {
        try {
          reply = await this.threads.run(this.task, transfer);
        } catch (error) {
          if (this.#wasTerminated) return Status.CANCEL_STATUS;
          const canRepeat = !this.#cells.hasStarted && !transfer?.length && !isCloneError(error);
          if (!canRepeat || handOver === MOST_HAND_OVERS) throw this.#explain(error);
        }
      }
    } finally {
      this.timers.clear(this.#graceAlarm);
    }
    if (reply.progress) this.progress.apply(reply.progress);
    return reenact(reply);
  }

  cancel(gracePeriod: number): void {
    if (this.#cells.isCanceled) return;
    this.#cells.cancel();
    this.#graceAlarm = this.timers.set(gracePeriod, () => {
      // A thread that has yet to start will see the cancel before it does anything else.
      const threadId = this.#cells.condemn();
      this.#wasTerminated = threadId !== undefined;
      if (threadId !== undefined) this.threads.terminate(threadId);
    });
  }

  #explain(error: unknown): Error {
    const operation = `operation ${quote(this.task.operationId)}`;
    if (this.#cells.hasStarted) {
      return codedError('ERR_THREAD_STOPPED', `The thread of ${operation} stopped: ${messageOf(error)}`, error);
    }
    if (isCloneError(error)) {
      const message = `The input of ${operation} cannot be sent to a thread: ${messageOf(error)} Pass plain data that structuredClone accepts.`;
      return codedError('ERR_NOT_CLONEABLE', message, error);
    }
    const cause = this.threads.lastFailure ?? error;
    return codedError('ERR_THREAD_START', `No thread could start ${operation}: ${messageOf(cause)}`, cause);
  }
}

function isCloneError(error: unknown): boolean {
  return fieldOf(error, 'name') === 'DataCloneError' || /TRANSFER/.test(String(fieldOf(error, 'code')));
}
