import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import type { CommonSettings } from '../common-options.js';
import { idleThreadFailed } from '../thread-errors.js';
import { PoolWorker, type WorkerUser } from './pool-worker.js';

export interface WorkerSettings extends CommonSettings {
  readonly worker: () => Worker;
  readonly startTimeout: number;
}

/** Lends workers to runs. It starts one only if none is idle, so there are never more than runs at once. */
export class WebWorkers {
  readonly timers = new TimerHeap();
  /** The last is taken first, so that the others can reach their `idleTimeout`. */
  readonly #idle: { readonly worker: PoolWorker; readonly alarm: Alarm | undefined }[] = [];

  constructor(
    private readonly settings: WorkerSettings,
    private readonly report: (error: Error) => void,
  ) {}

  /** The worker may not be ready yet. Throws if none can be made. */
  take(user: WorkerUser): PoolWorker {
    const idle = this.#idle.pop();
    if (idle === undefined) return new PoolWorker(this.settings.worker, this.settings.startTimeout, this.timers, user);
    this.timers.clear(idle.alarm);
    idle.worker.user = user;
    return idle.worker;
  }

  giveBack(worker: PoolWorker): void {
    const drop = (): void => {
      this.#idle.splice(this.#idle.indexOf(idle), 1);
      this.timers.clear(idle.alarm);
      worker.terminate();
    };
    const idle = { worker, alarm: this.timers.set(this.settings.idleTimeout, drop) };
    worker.user = {
      failed: (cause) => {
        drop();
        this.report(idleThreadFailed(cause));
      },
    };
    if (worker.isReady) this.#idle.push(idle);
    else this.#idle.unshift(idle);
  }

  async close(): Promise<void> {
    for (const { worker, alarm } of this.#idle.splice(0)) {
      this.timers.clear(alarm);
      worker.terminate();
    }
  }
}
