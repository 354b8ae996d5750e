import type { Alarm } from '../../host/timer-heap.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import type { Reply, RunReport, Task } from '../protocol.js';
import { cannotReturn, cannotSend, noThreadStarted, threadStopped } from '../thread-errors.js';
import { ThreadRun } from '../thread-run.js';
import type { PoolWorker, WorkerUser } from './pool-worker.js';
import type { WebWorkers } from './web-workers.js';

/** One run of a job on a Web Worker. */
export class WorkerRun extends ThreadRun implements WorkerUser {
  #worker: PoolWorker | undefined;
  #transfer: readonly object[] | undefined;
  #stage: 'unsent' | 'sent' | 'over' = 'unsent';
  #isCanceled = false;
  #graceAlarm: Alarm | undefined;
  /** Takes a function that returns or throws as the run has ended. */
  #settle: (end: () => unknown) => void = () => {};

  constructor(
    private readonly workers: WebWorkers,
    task: Task,
    monitor: IProgressMonitor,
  ) {
    super(task, monitor);
  }

  async perform(transfer: readonly object[] | undefined): Promise<unknown> {
    if (this.#isCanceled) return Status.CANCEL_STATUS;
    try {
      this.#worker = this.workers.take(this);
    } catch (error) {
      throw noThreadStarted(this.task.operationId, error);
    }
    this.#transfer = transfer;
    const ended = new Promise<() => unknown>((resolve) => (this.#settle = resolve));
    if (this.#worker.isReady) this.ready();
    return (await ended)();
  }

  cancel(gracePeriod: number): void {
    const worker = this.#worker;
    if (this.#isCanceled || this.#stage === 'over') return;
    this.#isCanceled = true;
    if (worker === undefined) return;
    if (this.#stage === 'unsent') return this.#giveBack(() => Status.CANCEL_STATUS);
    worker.cancel(this.task.runId);
    this.#graceAlarm = this.workers.timers.set(gracePeriod, () => {
      worker.terminate();
      this.#endOnceStopped(() => Status.CANCEL_STATUS);
    });
  }

  ready(): void {
    try {
      this.#worker!.send(this.task, this.#transfer);
      this.#stage = 'sent';
    } catch (error) {
      this.#giveBack(throwing(cannotSend(this.task.operationId, error)));
    }
  }

  reported(report: RunReport): void {
    if (report.umbraJobsRun === this.task.runId) this.hear(report);
  }

  replied(reply: Reply): void {
    this.#giveBack(() => this.conclude(reply, reply));
    this.hear(reply);
  }

  unreadable(what: 'task' | 'reply'): void {
    const explain = what === 'task' ? cannotSend : cannotReturn;
    this.#giveBack(throwing(explain(this.task.operationId, new Error('the browser could not read its copy'))));
  }

  failed(cause: Error): void {
    const { operationId } = this.task;
    if (this.#stage === 'sent') return this.#endOnceStopped(throwing(threadStopped(operationId, cause)));
    this.#stage = 'over';
    this.#settle(throwing(noThreadStarted(operationId, cause)));
  }

  #giveBack(end: () => unknown): void {
    this.#stage = 'over';
    this.workers.timers.clear(this.#graceAlarm);
    this.workers.giveBack(this.#worker!);
    this.#settle(end);
  }

  /** The job keeps its rule until then, since a loop can run on after `terminate`. */
  #endOnceStopped(end: () => unknown): void {
    this.#stage = 'over';
    this.workers.timers.clear(this.#graceAlarm);
    void this.#worker!.whenStopped().then(() => this.#settle(end));
  }
}

function throwing(error: Error): () => never {
  return () => {
    throw error;
  };
}
