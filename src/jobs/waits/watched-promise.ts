import { platform } from '#platform';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { DeadlockError } from '../errors.js';
import type { JobRecord } from '../job-record.js';
import type { Scheduler } from '../scheduler.js';
import type { Claimant } from '../ticket.js';
import { actorBehind, findActor, type Actor } from './actor.js';
import type { Wait } from './wait.js';

/** What a promise stands for. */
export interface Awaitable {
  /** Those who have yet to end before it settles. */
  targets(): Iterable<Claimant>;
  /** For a family or a group: is told of each new member. */
  readonly arrivals?: Set<(member: JobRecord) => void>;
  /** Rejects the promise, because waiting for it would never end. */
  refuse(error: DeadlockError): void;
}

export type Begin<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => Awaitable | undefined;

/** Notices when somebody waits for it, or for a promise derived from it. `await` calls `then` on any subclass. */
class WatchedPromise<Value> extends Promise<Value> {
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
    if (typeof onFulfilled === 'function') this.#watch?.noteHandler();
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

  noteHandler(): void {
    const awaited = this.#awaited;
    const waiter = awaited && (actorBehind(platform.currentOwner(), this.scheduler) ?? this.assumedWaiter);
    if (!waiter || waiter.ended || this.#waiters?.has(waiter)) return;

    const { graph, deadlocks } = this.scheduler.coordinate();
    const call = graph.newCall((error) => awaited.refuse(error));
    const waitFor = (target: Claimant): void => void (waiter.ended || graph.add(waiter, target, call));
    const first: Wait[] = Array.from(awaited.targets(), (target) => graph.add(waiter, target, call));
    const { arrivals } = awaited;
    arrivals?.add(waitFor);
    (this.#waiters ??= new Map()).set(waiter, () => {
      arrivals?.delete(waitFor);
      for (const wait of arrivals ? waiter.waits : first) if (wait.call === call) graph.remove(wait);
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
  if (maker === undefined) return new Promise<Value>((resolve, reject) => void begin(resolve, reject));
  const contextTells = platform.ownerFollowsAwait && maker === actorBehind(platform.currentOwner(), scheduler);
  return WatchedPromise.create(new Watch(scheduler, contextTells ? undefined : maker), begin);
}
