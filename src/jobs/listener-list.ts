import { EventEmitter } from 'eventemitter3';
import { onAnyAbort } from '../host/abort-listeners.js';
import { hasMethod, wrongType } from '../host/arguments.js';
import { checkExecutor, type Executor } from '../ui/executor.js';
import { GuardedUI } from '../ui/guarded-ui.js';
import type { JobChangeEvent, JobChangeListener } from './job-events.js';
import type { JobRecord } from './job-record.js';

export type EventType = JobChangeEvent['type'];

const EVENT_TYPES: readonly EventType[] = ['scheduled', 'sleeping', 'awake', 'aboutToRun', 'running', 'done'];

/** One listener in one list. */
export interface Registration {
  readonly listener: JobChangeListener;
  readonly executor: Executor | undefined;
  readonly types: Set<EventType>;
  readonly receive: (event: JobChangeEvent, record: JobRecord) => void;
  removed: boolean;
  unwatchGuard?: () => void;
}

export type Deliver = (registration: Registration, event: JobChangeEvent, record: JobRecord) => void;

// A widget outlives many jobs, so its signal holds their lists weakly and forgets those that are collected.
const guardWatches = new FinalizationRegistry<() => void>((unwatch) => unwatch());

/** The listeners of a job or of a manager. */
export class ListenerList {
  readonly #emitter = new EventEmitter<EventType>();
  readonly #registrations = new Map<JobChangeListener, Registration>();
  readonly #deliver: Deliver;

  constructor(deliver: Deliver) {
    this.#deliver = deliver;
  }

  get isEmpty(): boolean {
    return this.#registrations.size === 0;
  }

  hasListenerFor(type: EventType): boolean {
    return this.#emitter.listenerCount(type) > 0;
  }

  /** Subscribes `listener` to those of `types` that it has a method for. Returns a function that removes it. */
  add(listener: JobChangeListener, executor: Executor | undefined, types = EVENT_TYPES): () => void {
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
      if (!registration.types.has(type)) this.#emitter.on(type, registration.receive);
      registration.types.add(type);
    }
    return () => void (registration.removed || this.remove(listener));
  }

  remove(listener: JobChangeListener): void {
    const registration = this.#registrations.get(listener);
    if (registration === undefined) return;
    registration.removed = true;
    registration.unwatchGuard?.();
    guardWatches.unregister(registration);
    this.#registrations.delete(listener);
    for (const type of registration.types) this.#emitter.off(type, registration.receive);
  }

  emit(event: JobChangeEvent, record: JobRecord): void {
    this.#emitter.emit(event.type, event, record);
  }

  #register(listener: JobChangeListener, executor: Executor | undefined, guard: readonly AbortSignal[]): Registration {
    const receive: Registration['receive'] = (event, record) => this.#deliver(registration, event, record);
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
  weakListener: WeakRef<JobChangeListener>,
): () => void {
  return onAnyAbort(signals, () => {
    const listener = weakListener.deref();
    if (listener) list.deref()?.remove(listener);
  });
}
