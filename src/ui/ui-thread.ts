import { platform } from '#platform';
import { Fifo } from '../host/fifo.js';
import { isolate } from '../host/isolation.js';
import type { TimerHeap } from '../host/timer-heap.js';
import { EventLoopExecutor } from './event-loop-executor.js';
import type { Executor } from './executor.js';
import { ManualExecutor } from './manual-executor.js';
import { taskQueueOf } from './task-queue.js';

interface Posting {
  task: (() => unknown) | undefined;
  afterwards?: (() => void)[];
}

/** How long an executor may run no task before it is taken for one that waits to be told. A hidden tab takes 100. */
const PATIENCE_MS = 250;

const plainExecute: unknown = Reflect.get(EventLoopExecutor.prototype, 'execute');

/** The UI executor in use. Tasks keep their order through it, even when the executor is replaced. */
export class UIThread {
  readonly #postings = new Fifo<Posting>();
  /** Holds back the tasks that must not run inline, where the executor in use would run them so. */
  readonly #deferrals = new EventLoopExecutor();
  #depth = 0;

  constructor(
    public executor: Executor,
    readonly onError: (error: unknown) => void,
  ) {}

  get isCurrent(): boolean {
    return this.#depth > 0 || taskQueueOf(this.executor)?.isRunningTask === true;
  }

  /** Whether the executor is the default one, which only queues a task. */
  get hasPlainExecutor(): boolean {
    return this.executor.execute === plainExecute;
  }

  /** Hands `task` to the executor. If that throws, the task is dropped and `onRefused` is told. */
  post(task: () => unknown, mayRunInline: boolean, onRefused = this.onError): void {
    const posting: Posting = { task };
    this.#postings.push(posting);
    if (this.hasPlainExecutor) this.executor.execute(this.#runUpTo.bind(this, posting));
    else this.#handOver(posting, mayRunInline, onRefused);
  }

  run(task: () => unknown): void {
    this.#depth++;
    platform.runDetached(this.#isolate, task);
    this.#depth--;
  }

  /** Calls `callback` after the tasks now queued on the default executor. Any other might never get to them. */
  afterQueuedTasks(callback: () => void): void {
    const { executor } = this;
    if (executor instanceof EventLoopExecutor && taskQueueOf(executor)?.size) executor.execute(callback);
    else callback();
  }

  /** Calls `callback` after the tasks now posted to any executor, or once that seems not to run them by itself. */
  afterPostedTasks(callback: () => void, timers: TimerHeap): void {
    const last = this.#postings.last;
    if (last === undefined || this.hasPlainExecutor || this.executor instanceof ManualExecutor) return callback();
    let stopWaiting: (() => void) | undefined;
    const finish = (): void => {
      if (stopWaiting === undefined) return;
      stopWaiting();
      stopWaiting = undefined;
      callback();
    };
    const wait = (): void => {
      const { first } = this.#postings;
      const check = (): void => (last.task && this.#postings.first !== first ? wait() : finish());
      stopWaiting?.();
      // The first keeps the process alive, and the second comes under fake timers too.
      const alarm = timers.set(PATIENCE_MS, check);
      const clearRealTimer = platform.setBackgroundTimer(check, PATIENCE_MS);
      stopWaiting = () => (timers.clear(alarm), clearRealTimer());
    };
    (last.afterwards ??= []).push(finish);
    wait();
  }

  readonly #isolate = (task: () => unknown): unknown => isolate(task, this.onError);

  #handOver(posting: Posting, mayRunInline: boolean, onRefused: (error: unknown) => void): void {
    let mustDefer = !mayRunInline;
    const run = (): void => {
      if (!mustDefer) return this.#runUpTo(posting);
      // Through the executor again, since it may wrap its tasks in a zone or a batch.
      this.#deferrals.execute(() => posting.task && this.#handOver(posting, true, onRefused));
    };
    isolate(
      () => this.executor.execute(run),
      (error) => {
        posting.task = undefined;
        while (this.#postings.size > 0 && this.#postings.first?.task === undefined) this.#postings.shift();
        onRefused(error);
      },
    );
    mustDefer = false;
  }

  #runUpTo(last: Posting): void {
    while (last.task !== undefined) {
      const posting = this.#postings.shift()!;
      const { task } = posting;
      posting.task = undefined;
      if (task) this.run(task);
      if (posting.afterwards) for (const callback of posting.afterwards) callback();
    }
  }
}
