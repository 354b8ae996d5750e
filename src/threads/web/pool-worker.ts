import { hasMethod, wrongType } from '../../host/arguments.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import type { Reply, RunReport, Task } from '../protocol.js';
import { toTransferList, type FromWorker, type Greeting, type ToWorker } from './messages.js';

/** With no Web Lock to tell, this is how long a worker may run on after `terminate`. Chromium gives it 2 s. */
const TERMINATION_MS = 3000;

const LOAD_FAILURE =
  "its script failed to load. Check the URL and the script's imports, and that a module has { type: 'module' }";

/** Until `serveOperations` is called, the browser tells the page of neither. */
const START_ADVICE = 'It may have closed itself, or left a rejection unhandled, which a top-level await would report';

/** Whoever has the worker: a run, or the pool while it is idle. */
export interface WorkerUser {
  ready?(): void;
  reported?(report: RunReport): void;
  replied?(reply: Reply): void;
  /** The browser could not read the task in the worker, or the reply here. */
  unreadable?(what: 'task' | 'reply'): void;
  /** The worker has been ended for it. */
  failed(cause: Error): void;
}

/** One Web Worker, from its start until its code has stopped. */
export class PoolWorker {
  readonly #worker: Worker;
  readonly #startAlarm: Alarm | undefined;
  #greeting: Greeting | undefined;
  /** Resolves once the worker's lock is free. */
  #freed: Promise<unknown> | undefined;
  #isEnded = false;

  /** Throws if `create` does. */
  constructor(
    create: () => Worker,
    startTimeout: number,
    private readonly timers: TimerHeap,
    public user: WorkerUser,
  ) {
    const worker = (this.#worker = create());
    if (!hasMethod(worker, 'terminate') || !hasMethod(worker, 'addEventListener'))
      throw wrongType('what "worker" returns', 'a new Worker', worker);
    worker.addEventListener('message', ({ data }: MessageEvent<Partial<Greeting> | null>) => {
      if (data?.umbraJobsPort && !this.#greeting && !this.#isEnded) this.#greeted(data as Greeting);
    });
    worker.addEventListener('error', (event) => {
      // It is reported as the job's failure, or to `onError`, and so is no uncaught error of the page.
      event.preventDefault();
      this.#fail(
        event.message
          ? `${event.message}${event.filename ? ` (${event.filename}:${event.lineno})` : ''}`
          : LOAD_FAILURE,
      );
    });
    this.#startAlarm = timers.set(startTimeout, () =>
      this.#fail(`it has not called serveOperations within the startTimeout of ${startTimeout} ms. ${START_ADVICE}`),
    );
  }

  get isReady(): boolean {
    return this.#greeting !== undefined;
  }

  /** Only once it is ready, so that no task is lost while its module still awaits. Throws if the input cannot be cloned. */
  send(task: Task, transfer: readonly object[] | undefined): void {
    const { umbraJobsPort, cancelCell } = this.#greeting!;
    if (cancelCell) Atomics.store(cancelCell, 0, 0);
    umbraJobsPort.postMessage(task, transfer ? toTransferList(transfer) : []);
  }

  cancel(runId: number): void {
    const { umbraJobsPort, cancelCell } = this.#greeting!;
    if (cancelCell) Atomics.store(cancelCell, 0, 1);
    umbraJobsPort.postMessage({ cancelRun: runId } satisfies ToWorker);
  }

  terminate(): void {
    this.#isEnded = true;
    this.timers.clear(this.#startAlarm);
    this.#greeting?.umbraJobsPort.close();
    this.#worker.terminate();
  }

  /** After `terminate`: resolves when none of its code can be running. */
  whenStopped(): Promise<unknown> {
    return this.#freed ?? this.#afterTermination();
  }

  #afterTermination(): Promise<void> {
    return new Promise((resolve) => this.timers.set(TERMINATION_MS, resolve));
  }

  #greeted(greeting: Greeting): void {
    const { umbraJobsPort: port, lock } = (this.#greeting = greeting);
    this.timers.clear(this.#startAlarm);
    port.onmessageerror = () => this.user.unreadable?.('reply');
    port.onmessage = ({ data }: MessageEvent<FromWorker | null>) => this.#hear(data);
    if (lock !== undefined) {
      const lost = (): void => this.#fail('it has closed itself, or the browser has ended it for lack of memory');
      this.#freed = navigator.locks
        .request(lock, lost)
        .catch(() => (this.#isEnded ? this.#afterTermination() : (this.#freed = undefined)));
    }
    this.user.ready?.();
  }

  #hear(message: FromWorker | null): void {
    if (this.#isEnded) return;
    if (message === null) this.user.unreadable?.('reply');
    else if ('umbraJobsRun' in message) this.user.reported?.(message);
    else if ('stopped' in message) this.#fail(message.stopped);
    else if ('cannotRead' in message) this.user.unreadable?.('task');
    else this.user.replied?.(message);
  }

  #fail(reason: string): void {
    if (this.#isEnded) return;
    this.terminate();
    this.user.failed(new Error(reason));
  }
}
