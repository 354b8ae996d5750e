import { platform } from '#platform';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { actorBehind, type Actor, type Target } from './actor.js';
import { findActor } from './caller.js';
import { coordinationOf } from './coordination.js';

/** What a promise stands for. */
export interface Awaitable {
  /** Those who have yet to end before it settles. */
  targets(): Iterable<Target>;
  /** For a join: is told of each new member. */
  readonly arrivals?: Set<(member: JobRecord) => void>;
  /** Rejects the promise, because waiting for it would never end. */
  refuse(error: DeadlockError): void;
}

export type Begin<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => Awaitable | undefined;

/** Notices when somebody waits for it, or for a promise derived from it. `await` calls `then` on any subclass. */
class WatchedPromise<Value> extends NativePromise<Value> {
  #watch: Watch | undefined;

  static create<Value>(watch: Watch, begin: Begin<Value>): Promise<Value> {
    const promise = new WatchedPromise<Value>((resolve, reject) => {
      watch.open(
        begin(
          (value) => (watch.close(), resolve(value)),
          (error) => (watch.close(), reject(error)),
        ),
      );
    });
    promise.#watch = watch;
    return promise;
  }

  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const derived = super.then(onFulfilled, onRejected) as WatchedPromise<Fulfilled | Rejected>;
    derived.#watch = this.#watch;
    if (typeof onFulfilled === 'function') this.#watch?.handlerAttached();
    return derived;
  }
}

/** Turns the handlers attached to one promise into waits, until it settles. */
class Watch {
  #awaited: Awaitable | undefined;
  #closed = false;
  #waiters: Map<Actor, () => void> | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    /** Who waits, when the async context does not tell. */
    private assumedWaiter: Actor | undefined,
  ) {}

  open(awaited: Awaitable | undefined): void {
    if (!this.#closed) this.#awaited = awaited;
  }

  close(): void {
    this.#closed = true;
    this.#waiters?.forEach((stopWaiting) => stopWaiting());
    this.#awaited = this.#waiters = this.assumedWaiter = undefined;
  }

  handlerAttached(): void {
    const awaited = this.#awaited;
    const waiter = awaited && (actorBehind(platform.currentOwner(), this.scheduler) ?? this.assumedWaiter);
    if (!waiter || waiter.ended || this.#waiters?.has(waiter)) return;

    const { graph, deadlocks } = coordinationOf(this.scheduler);
    const call = graph.newCall((error) => awaited.refuse(error));
    const waits = new Set(Array.from(awaited.targets(), (target) => graph.add(waiter, target, call)));
    const waitFor = (target: Target): void => {
      // Members can come and go for as long as a join lasts.
      if (waits.size > 2 * waiter.waits.size) for (const wait of waits) if (wait.isOver) waits.delete(wait);
      if (!waiter.ended) waits.add(graph.add(waiter, target, call));
    };
    awaited.arrivals?.add(waitFor);
    (this.#waiters ??= new Map()).set(waiter, () => {
      awaited.arrivals?.delete(waitFor);
      for (const wait of waits) graph.remove(wait);
    });
    deadlocks.resolve();
  }
}

/** A promise which, if it is made inside a job, counts as a wait of whoever awaits it. */
export function watchedPromise<Value>(
  scheduler: Scheduler,
  monitor: IProgressMonitor | undefined,
  begin: Begin<Value>,
): Promise<Value> {
  const maker = findActor(scheduler, monitor);
  if (maker === undefined) return new NativePromise<Value>((resolve, reject) => void begin(resolve, reject));
  const contextTells = platform.ownerFollowsAwait && maker === actorBehind(platform.currentOwner(), scheduler);
  return WatchedPromise.create(new Watch(scheduler, contextTells ? undefined : maker), begin);
}
