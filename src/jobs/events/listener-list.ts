import { EventEmitter } from 'eventemitter3';
import { onAnyAbort } from '../../host/abort-listeners.js';
import { hasMethod, wrongType } from '../../host/arguments.js';
import type { AsyncContext } from '../../host/platform.js';
import { checkExecutor, type Executor } from '../../ui/executor.js';
import { GuardedUI } from '../../ui/guarded-ui.js';
import type { PublicJob } from '../values/public-job.js';

export type EventType = 'scheduled' | 'sleeping' | 'awake' | 'aboutToRun' | 'running' | 'done';

/** A `JobChangeEvent`, as the layers below `Job` see it. */
export interface JobEvent {
  readonly type: EventType;
}

export type Listener = { [Type in EventType]?: (event: never) => unknown } & {
  getExecutor?(): Executor | undefined;
};

/** A job, as far as events and errors need it. */
export interface EventSubject {
  readonly label: string;
  readonly publicJob: PublicJob;
  readonly listeners: ListenerList | undefined;
  /** The async context of the code that scheduled the job. */
  readonly context: AsyncContext | undefined;
}

const EVENT_TYPES: readonly EventType[] = ['scheduled', 'sleeping', 'awake', 'aboutToRun', 'running', 'done'];

const NOBODY: Listener = {};

/** One listener in one list. */
export interface Registration {
  listener: Listener;
  executor: Executor | undefined;
  readonly types: Set<EventType>;
  readonly receive: Receive;
  removed: boolean;
  unwatchGuard?: () => void;
}

/** One event for one listener. */
export interface Delivery {
  readonly to: Registration;
  readonly event: JobEvent;
  readonly subject: EventSubject;
  readonly context: AsyncContext | undefined;
}

interface Deliveries {
  push(delivery: Delivery): void;
}

/** It takes all as arguments, so that an event needs no closure. */
type Receive = (queue: Deliveries, event: JobEvent, subject: EventSubject, context?: AsyncContext) => void;

// A widget outlives many jobs, so its signal holds their lists weakly and forgets those that are collected.
const guardWatches = new FinalizationRegistry<() => void>((unwatch) => unwatch());

/** The listeners of a job or of a manager. */
export class ListenerList {
  readonly #emitter = new EventEmitter<EventType>();
  readonly #registrations = new Map<Listener, Registration>();
  /** Listeners that have been removed, but that the emitter still has. */
  #removedCount = 0;
  readonly #counts: Record<EventType, number> = {
    scheduled: 0,
    sleeping: 0,
    awake: 0,
    aboutToRun: 0,
    running: 0,
    done: 0,
  };
  #total = 0;

  /** Asked several times for each job. Most lists hear only `done`, and a look-up by a varying name is slow. */
  hasListenerFor(type: EventType): boolean {
    return type === 'done' ? this.#counts.done > 0 : this.#total > this.#counts.done && this.#counts[type] > 0;
  }

  /** Subscribes `listener` to those of `types` that it has a method for. Returns a function that removes it. */
  add(listener: Listener, executor: Executor | undefined, types = EVENT_TYPES): () => void {
    if (typeof listener !== 'object' || listener === null) {
      throw wrongType('listener', `an object with any of ${EVENT_TYPES.join(', ')}`, listener);
    }
    const wanted = types.filter((type) => listener[type] !== undefined);
    const notMethod = wanted.find((type) => !hasMethod(listener, type));
    if (notMethod) throw wrongType(`listener.${notMethod}`, 'a function', Reflect.get(listener, notMethod));
    if (executor !== undefined) checkExecutor('executor', executor);

    const guardSignals = GuardedUI.signalsOf(executor);
    if (guardSignals.some((signal) => signal.aborted)) return () => {};
    const registration = this.#registrations.get(listener) ?? this.#register(listener, executor, guardSignals);
    for (const type of wanted) {
      if (registration.types.has(type)) continue;
      this.#emitter.on(type, registration.receive);
      this.#counts[type]++;
      this.#total++;
      registration.types.add(type);
    }
    return () => void (registration.removed || this.remove(registration.listener));
  }

  remove(listener: Listener): void {
    const registration = this.#registrations.get(listener);
    if (registration === undefined) return;
    registration.removed = true;
    registration.unwatchGuard?.();
    guardWatches.unregister(registration);
    this.#registrations.delete(listener);
    for (const type of registration.types) this.#counts[type]--;
    this.#total -= registration.types.size;
    registration.listener = NOBODY;
    registration.executor = undefined;
    // The emitter's `off` copies its whole list, so the list is rebuilt only when half of it has gone.
    if (++this.#removedCount < this.#registrations.size) return;
    this.#removedCount = 0;
    this.#emitter.removeAllListeners();
    for (const { types, receive } of this.#registrations.values())
      for (const type of types) this.#emitter.on(type, receive);
  }

  /** Adds a delivery to `queue` for each listener that wants the event. */
  address(queue: Deliveries, event: JobEvent, subject: EventSubject, context?: AsyncContext): void {
    this.#emitter.emit(event.type, queue, event, subject, context);
  }

  #register(listener: Listener, executor: Executor | undefined, guard: readonly AbortSignal[]): Registration {
    const receive: Receive = (queue, event, subject, context) => {
      if (!registration.removed) queue.push({ to: registration, event, subject, context });
    };
    const registration: Registration = { listener, executor, types: new Set(), receive, removed: false };
    this.#registrations.set(listener, registration);
    if (guard.length > 0) {
      registration.unwatchGuard = removeOnAbort(guard, new WeakRef(this), new WeakRef(listener));
      guardWatches.register(this, registration.unwatchGuard, registration);
    }
    return registration;
  }
}

function removeOnAbort(
  signals: readonly AbortSignal[],
  list: WeakRef<ListenerList>,
  weakListener: WeakRef<Listener>,
): () => void {
  return onAnyAbort(signals, () => {
    const listener = weakListener.deref();
    if (listener) list.deref()?.remove(listener);
  });
}
