import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import type { Target } from './actor.js';
import { findActor } from './caller.js';
import type { Awaitable } from './interest.js';
import { CallWatch } from './watch.js';
import { WatchedPromise } from './watched-promise.js';

/** Begins a call, and gives what its promise stands for, unless it has settled that. */
type Begin<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => Awaitable | undefined;

/** A promise that counts as a wait of whoever awaits it. */
export function watchedPromise<Value>(
  scheduler: Scheduler,
  monitor: IProgressMonitor | undefined,
  begin: Begin<Value>,
): Promise<Value> {
  const call = new WatchedCall(scheduler, monitor, findActor(scheduler, monitor));
  return WatchedPromise.create<Value>(call, (resolve, reject) => call.begin(scheduler, begin, resolve, reject));
}

class WatchedCall extends CallWatch {
  #pending: { readonly scheduler: Scheduler; readonly awaited: Awaitable } | undefined;
  #hasSettled = false;

  get arrivals(): Awaitable['arrivals'] {
    return this.#pending?.awaited.arrivals;
  }

  get holdUp(): Awaitable['holdUp'] {
    return this.#pending?.awaited.holdUp;
  }

  get hidesResults(): boolean | undefined {
    return this.#pending?.awaited.hidesResults;
  }

  get submittedJob(): JobRecord | undefined {
    return this.#pending?.awaited.submittedJob;
  }

  protected get scheduler(): Scheduler | undefined {
    return this.#pending?.scheduler;
  }

  begin<Value>(scheduler: Scheduler, begin: Begin<Value>, ...[resolve, reject]: Parameters<Begin<Value>>): void {
    const awaited = begin(
      (value) => (this.close(), resolve(value)),
      (error) => (this.close(), reject(error)),
    );
    if (awaited && !this.#hasSettled) this.#pending = { scheduler, awaited };
  }

  targets(): Iterable<Target> {
    return this.#pending!.awaited.targets();
  }

  override handlerComing(): void {
    this.#pending?.awaited.handlerComing?.();
  }

  refuse(error: DeadlockError): void {
    this.#pending?.awaited.refuse(error);
  }

  protected override close(): void {
    super.close();
    this.#hasSettled = true;
    this.#pending = undefined;
  }
}
