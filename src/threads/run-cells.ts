/// <reference lib="es2024.sharedmemory" />
import type { MessagePort } from 'node:worker_threads';
import type { Reply, Task } from './protocol.js';
import type { TsNodeOptions } from './ts-node-options.js';

export interface ThreadData {
  readonly module: string;
  readonly tsNode: TsNodeOptions | undefined;
  readonly cells: Int32Array;
}

export interface PiscinaReply extends Reply {
  /** Holds the outcome instead, if that has objects in it. */
  readonly parcel?: MessagePort;
}

const CELLS_PER_SLOT = 2;
const FINISHED = -1;
const CONDEMNED = -2;
const WITHDRAWN = -3;

export function createCells(slots: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(slots * CELLS_PER_SLOT * Int32Array.BYTES_PER_ELEMENT));
}

/** The shared memory of one run, which a thread can read without returning to its event loop. */
export class RunCells {
  readonly #cancel: number;
  /** Holds the id of the thread while it runs the job. */
  readonly #stage: number;
  /** The stage before that. Each run has its own, so that a withdrawn task cannot start in the next run's cells. */
  readonly #notStarted: number;

  constructor(
    private readonly cells: Int32Array,
    { slot, runId }: Task,
  ) {
    this.#cancel = slot * CELLS_PER_SLOT;
    this.#stage = this.#cancel + 1;
    this.#notStarted = WITHDRAWN - 1 - (runId % 2 ** 30);
  }

  get isCanceled(): boolean {
    return Atomics.load(this.cells, this.#cancel) === 1;
  }

  get hasStarted(): boolean {
    return Atomics.load(this.cells, this.#stage) > WITHDRAWN;
  }

  /** The id of the thread that is running the job. */
  get threadId(): number | undefined {
    const stage = Atomics.load(this.cells, this.#stage);
    return stage > 0 ? stage : undefined;
  }

  reset(): void {
    Atomics.store(this.cells, this.#cancel, 0);
    Atomics.store(this.cells, this.#stage, this.#notStarted);
  }

  cancel(): void {
    Atomics.store(this.cells, this.#cancel, 1);
    this.wake();
  }

  /** Settles at a cancel, or at `wake`. */
  async whenWoken(): Promise<void> {
    await Atomics.waitAsync(this.cells, this.#cancel, 0).value;
  }

  wake(): void {
    Atomics.notify(this.cells, this.#cancel);
  }

  /** Of this and `withdraw`, only one succeeds. */
  start(threadId: number): boolean {
    return this.#advance(this.#notStarted, threadId);
  }

  withdraw(): boolean {
    return this.#advance(this.#notStarted, WITHDRAWN);
  }

  /** Returns false if the thread has been condemned. Of this and `condemn`, only one succeeds. */
  finish(threadId: number): boolean {
    return this.#advance(threadId, FINISHED);
  }

  /** Gives the id of the thread to end, if one is running the job. */
  condemn(): number | undefined {
    const { threadId } = this;
    return threadId !== undefined && this.#advance(threadId, CONDEMNED) ? threadId : undefined;
  }

  #advance(from: number, to: number): boolean {
    return Atomics.compareExchange(this.cells, this.#stage, from, to) === from;
  }
}
