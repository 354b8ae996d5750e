import { platform } from '#platform';
import PQueue from 'p-queue';
import { afterTurn } from '../../host/event-loop.js';
import { NativePromise } from '../../host/native-promise.js';
import { Seat, type SeatPool } from './seat.js';

/** One p-queue task, which takes job after job and lasts until it is retired. */
export class Worker extends Seat {
  retire = (): void => {};
}

/** The workers. p-queue keeps their number within the limit, and its cost is spread over all the jobs of each. */
export class WorkerPool implements SeatPool {
  readonly #queue: PQueue;
  readonly #idle: Worker[] = [];
  #limit: number;
  /** Workers that have ended, but that p-queue still counts. */
  #retiring = 0;
  #sweepRequested = false;

  constructor(
    limit: number,
    readonly isStrict: boolean,
  ) {
    this.#limit = limit;
    this.#queue = new PQueue({ concurrency: limit });
    this.#queue.on('next', () => this.#setRetiring(this.#retiring - 1));
  }

  get limit(): number {
    return this.#limit;
  }

  set limit(limit: number) {
    this.#limit = limit;
    this.#setRetiring(this.#retiring);
    this.#retireIdleWorkers();
  }

  get hasFreeSeat(): boolean {
    return this.#idle.length > 0 || this.#queue.pending < this.#queue.concurrency;
  }

  /** Only while `hasFreeSeat`. */
  take(): Worker {
    return this.#idle.pop() ?? this.#hire();
  }

  release(worker: Worker): void {
    if (this.#queue.pending - this.#retiring > this.#limit) return this.#retire(worker);
    this.#idle.push(worker);
    if (this.#sweepRequested) return;
    // Idle workers stay until the event loop turns, since jobs submitted one by one would otherwise hire one each.
    this.#sweepRequested = true;
    afterTurn(this.#sweep);
  }

  readonly #sweep = (): void => {
    this.#sweepRequested = false;
    this.#retireIdleWorkers();
  };

  #hire(): Worker {
    const worker = new Worker(this);
    const serve = (): Promise<void> => new NativePromise((resolve) => (worker.retire = resolve));
    // Detached, since it may serve jobs long after the request that it was hired for.
    void platform.runDetached(() => this.#queue.add(serve));
    return worker;
  }

  #retireIdleWorkers(): void {
    for (const worker of this.#idle.splice(0)) this.#retire(worker);
  }

  #retire(worker: Worker): void {
    worker.retire();
    this.#setRetiring(this.#retiring + 1);
  }

  // p-queue frees a slot through `queueMicrotask`, which never comes under fake timers. So make room meanwhile.
  #setRetiring(count: number): void {
    this.#retiring = count;
    this.#queue.concurrency = this.#limit + count;
  }
}
