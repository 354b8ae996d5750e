import { platform } from '#platform';
import { Fifo } from '../../host/fifo.js';
import { isThenable } from '../../host/isolation.js';
import type { AsyncContext } from '../../host/platform.js';
import { sameThread } from '../../ui/executor.js';
import { GuardedUI } from '../../ui/guarded-ui.js';
import type { UIThread } from '../../ui/ui-thread.js';
import type { Outcome } from '../values/outcome.js';
import { DoneEvent, type Measures } from './done-event.js';
import type { ErrorReporter } from './error-reporter.js';
import { ListenerList, type Delivery, type EventSubject, type EventType, type JobEvent } from './listener-list.js';

/** Filled only during the call of a listener, so that one which keeps its events keeps no request alive. */
const contextsOfEvents = new WeakMap<JobEvent, AsyncContext>();

/** The async context of whoever scheduled the run that a `done` event ends. A follow-up job inherits it. */
export function contextOf(event: JobEvent): AsyncContext | undefined {
  return contextsOfEvents.get(event);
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

  emit(subject: EventSubject, type: Exclude<EventType, 'done'>): void {
    this.queue(subject, type);
    this.flush();
  }

  /** Queues an event. No listener runs before `flush`. */
  queue(subject: EventSubject, type: Exclude<EventType, 'done'>, delay?: number): void {
    if (!this.#isHeard(subject, type)) return;
    const event = { type, job: subject.publicJob, delay, result: undefined, value: undefined };
    this.#address(subject, event, undefined);
  }

  queueDone(subject: EventSubject, { result, value }: Outcome, measures: Measures): void {
    if (!this.#isHeard(subject, 'done')) return;
    this.#address(subject, new DoneEvent(subject.publicJob, result, value, measures), subject.context);
  }

  flush(): void {
    if (this.#pending.size > 0 && !this.#flushing) this.#handOverAll();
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

  #isHeard(subject: EventSubject, type: EventType): boolean {
    return this.managerListeners.hasListenerFor(type) || subject.listeners?.hasListenerFor(type) === true;
  }

  #address(subject: EventSubject, event: JobEvent, context: AsyncContext | undefined): void {
    Object.freeze(event);
    this.managerListeners.address(this.#pending, event, subject);
    subject.listeners?.address(this.#pending, event, subject, context);
  }

  #handOverAll(): void {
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

  #handOver(delivery: Delivery): void {
    const { to } = delivery;
    if (to.removed) return;
    const notify = this.#notify.bind(this, delivery);
    // None of the application's code runs on this way, which most events take, so it needs no guard.
    if (this.#ui.hasPlainExecutor && !to.executor && !to.listener.getExecutor) this.#ui.post(notify, true);
    else this.#handToExecutor(delivery, notify);
  }

  #handToExecutor({ to, subject }: Delivery, notify: () => void): void {
    const ui = this.#ui;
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
    // As `guard` does, but with no closures for each event.
    try {
      const result = to.listener[event.type]?.(event as never);
      if (isThenable(result)) this.#guardResult(subject, result);
    } catch (error) {
      this.#errors.reportThrown(error, subject);
    }
    if (context) contextsOfEvents.delete(event);
  }

  #guardResult(subject: EventSubject, result: unknown): void {
    this.#errors.guard(subject, () => result);
  }
}
