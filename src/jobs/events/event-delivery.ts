import { platform } from '#platform';
import { Fifo } from '../../host/fifo.js';
import type { AsyncContext } from '../../host/platform.js';
import type { Status } from '../../progress/status.js';
import { sameThread } from '../../ui/executor.js';
import { GuardedUI } from '../../ui/guarded-ui.js';
import type { UIThread } from '../../ui/ui-thread.js';
import type { ErrorReporter } from './error-reporter.js';
import { ListenerList, type EventSubject, type EventType, type JobEvent, type Registration } from './listener-list.js';

/** Filled only during the call of a listener, so that one which keeps its events keeps no request alive. */
const contextsOfEvents = new WeakMap<JobEvent, AsyncContext>();

/** The async context of whoever scheduled the run that a `done` event ends. A follow-up job inherits it. */
export function contextOf(event: JobEvent): AsyncContext | undefined {
  return contextsOfEvents.get(event);
}

/** One event for one listener. */
interface Delivery {
  readonly to: Registration;
  readonly event: JobEvent;
  readonly subject: EventSubject;
  readonly context: AsyncContext | undefined;
}

/**
 * Takes events to listeners, each on its executor. Events pass through one queue, so one that a listener causes
 * waits until all listeners have been handed the events before it.
 */
export class EventDelivery {
  readonly managerListeners = new ListenerList();
  readonly #pending = new Fifo<Delivery | (() => void)>();
  readonly #ui: UIThread;
  readonly #errors: ErrorReporter;
  #flushing = false;

  constructor(ui: UIThread, errors: ErrorReporter) {
    this.#ui = ui;
    this.#errors = errors;
  }

  get hasDoneListener(): boolean {
    return this.managerListeners.hasListenerFor('done');
  }

  emit(subject: EventSubject, type: EventType): void {
    this.queue(subject, type);
    this.flush();
  }

  /** Queues an event. No listener runs before `flush`. */
  queue(
    subject: EventSubject,
    type: EventType,
    delay?: number,
    result?: Status,
    value?: unknown,
    measures?: PropertyDescriptorMap,
  ): void {
    const jobListeners = subject.listeners;
    if (jobListeners === undefined && this.managerListeners.isEmpty) return;
    if (!this.managerListeners.hasListenerFor(type) && !jobListeners?.hasListenerFor(type)) return;
    const event = { type, job: subject.publicJob, delay, result, value };
    // Not enumerable, so that two events which tell the same are still equal, whatever their times.
    Object.freeze(measures ? Object.defineProperties(event, measures) : event);
    const context = type === 'done' ? subject.context : undefined;
    this.managerListeners.forEach(type, (to) => this.#pending.push({ to, event, subject, context: undefined }));
    jobListeners?.forEach(type, (to) => this.#pending.push({ to, event, subject, context }));
  }

  flush(): void {
    if (this.#pending.size === 0 || this.#flushing) return;
    this.#flushing = true;
    try {
      for (let next = this.#pending.shift(); next; next = this.#pending.shift()) {
        // One by one, or a listener would see what the one before it gave to `enterWith`.
        if (typeof next === 'function') platform.runDetached(next);
        else this.#handOver(next);
      }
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
    this.#pending.push(callback);
    this.flush();
  }

  #handOver(delivery: Delivery): void {
    const { to, subject } = delivery;
    if (to.removed) return;
    const ui = this.#ui;
    const notify = (): void => this.#notify(delivery);
    // None of the application's code runs on this way, which most events take, so it needs no guard.
    if (ui.hasPlainExecutor && !to.executor && !to.listener.getExecutor) return ui.post(notify, true);
    const handOver = (): unknown => {
      const executor = to.executor ?? to.listener.getExecutor?.() ?? ui.executor;
      if (executor === ui.executor) return ui.post(notify, true);
      if (executor === sameThread || executor instanceof GuardedUI) return executor.execute(notify);
      // An executor of the application's may run its tasks from inside some job.
      return executor.execute(() => platform.runDetached(notify));
    };
    platform.runDetached(() => this.#errors.guard(subject, handOver));
  }

  #notify({ to, event, subject, context }: Delivery): void {
    if (to.removed) return;
    if (context) contextsOfEvents.set(event, context);
    this.#errors.guard(subject, () => to.listener[event.type]?.(event as never));
    if (context) contextsOfEvents.delete(event);
  }
}
