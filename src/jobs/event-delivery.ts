import { platform } from '#platform';
import { Fifo } from '../host/fifo.js';
import type { AsyncContext } from '../host/platform.js';
import type { Status } from '../progress/status.js';
import { sameThread } from '../ui/executor.js';
import { GuardedUI } from '../ui/guarded-ui.js';
import type { UIThread } from '../ui/ui-thread.js';
import type { ErrorReporter } from './error-reporter.js';
import type { JobChangeEvent, JobDoneEvent } from './job-events.js';
import type { JobRecord } from './job-record.js';
import { ListenerList, type EventType, type Registration } from './listener-list.js';

const contextsOfEvents = new WeakMap<JobChangeEvent, AsyncContext>();

/** The async context of whoever scheduled the run that a `done` event ends. A follow-up job inherits it. */
export function contextOf(event: JobChangeEvent): AsyncContext | undefined {
  return contextsOfEvents.get(event);
}

/**
 * Takes events to listeners, each on its executor. Events pass through an outbox, so one that a listener causes
 * waits until all listeners have been handed the events before it.
 */
export class EventDelivery {
  readonly managerListeners = this.createList();
  readonly #outbox = new Fifo<() => void>();
  readonly #ui: UIThread;
  readonly #errors: ErrorReporter;
  #flushing = false;

  constructor(ui: UIThread, errors: ErrorReporter) {
    this.#ui = ui;
    this.#errors = errors;
  }

  createList(): ListenerList {
    return new ListenerList((registration, event, record) => {
      // The job may have moved to its group's manager since the list was made.
      const { events } = record.scheduler;
      events.#outbox.push(() => events.#handOver(registration, event, record));
    });
  }

  emit(record: JobRecord, type: EventType): void {
    this.queue(record, type);
    this.flush();
  }

  /** Puts an event in the outbox. No listener runs before `flush`. */
  queue(record: JobRecord, type: EventType, delay?: number, result?: Status, value?: unknown): void {
    const jobListeners = record.rare?.listeners;
    if (jobListeners === undefined && this.managerListeners.isEmpty) return;
    if (!this.managerListeners.hasListenerFor(type) && !jobListeners?.hasListenerFor(type)) return;
    const event = Object.freeze({ type, job: record.publicJob, delay, result, value });
    if (type === 'done' && jobListeners && record.context) contextsOfEvents.set(event, record.context);
    this.managerListeners.emit(event, record);
    jobListeners?.emit(event, record);
  }

  flush(): void {
    if (this.#outbox.size === 0 || this.#flushing) return;
    this.#flushing = true;
    try {
      platform.runDetached(this.#emptyOutbox);
    } finally {
      this.#flushing = false;
    }
  }

  /** Calls `callback` after the listeners on the default UI executor have heard of all that has happened so far. */
  afterListeners(callback: () => void): void {
    this.afterHandOver(() => this.#ui.afterQueuedTasks(callback));
  }

  /** Calls `callback` after all events so far have been handed to their executors. */
  afterHandOver(callback: () => void): void {
    this.#outbox.push(callback);
    this.flush();
  }

  readonly #emptyOutbox = (): void => {
    for (let task = this.#outbox.shift(); task; task = this.#outbox.shift()) task();
  };

  #handOver(registration: Registration, event: JobChangeEvent, record: JobRecord): void {
    if (registration.removed) return;
    const { listener } = registration;
    const notify = (): void => {
      if (!registration.removed) this.#errors.guard(record, () => listener[event.type]?.(event as JobDoneEvent));
    };
    this.#errors.guard(record, () => {
      const executor = registration.executor ?? listener.getExecutor?.() ?? this.#ui.executor;
      if (executor === this.#ui.executor) return this.#ui.post(notify, true);
      if (executor === sameThread || executor instanceof GuardedUI) return executor.execute(notify);
      // An executor of the application's may run its tasks from inside some job.
      return executor.execute(() => platform.runDetached(notify));
    });
  }
}
