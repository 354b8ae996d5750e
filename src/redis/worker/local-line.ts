import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { recordOf } from '../../jobs/api/job.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import { RUNNING, WAITING } from '../../jobs/values/job-state.js';
import type { LocalRun } from '../../queue/local-run.js';
import { askManager } from '../../queue/obstacles.js';
import type { HeldJob } from './held-job.js';
import type { Store } from '../storage/store.js';

const LOOK_AFTER_MS = 100;

/**
 * Notes in Redis which of a worker's jobs wait in its manager, and why, since to BullMQ they are running.
 * Most jobs start at once. The check comes a moment later, so those jobs cost nothing.
 */
export class LocalLine {
  /** The jobs that are noted as waiting, each with the message of its note. */
  readonly #noted = new WeakMap<JobRecord, string>();
  #alarm: Alarm | undefined;

  constructor(
    private readonly runs: ReadonlyMap<LocalRun, HeldJob>,
    private readonly store: Store,
    private readonly timers: TimerHeap,
  ) {}

  /** To be called when a job is given to the manager. */
  lookSoon(): void {
    if (!this.#alarm?.live) this.#alarm = this.timers.set(LOOK_AFTER_MS, () => this.#look(false), false);
  }

  /** Updates the notes, since a job may be waiting for something else by now. */
  review(): void {
    this.#look(true);
  }

  #look(atNotedToo: boolean): void {
    for (const [run, job] of this.runs) {
      const record = recordOf(run);
      const noted = this.#noted.get(record);
      if (record.state !== WAITING || (noted !== undefined && !atNotedToo)) continue;
      const obstacle = askManager(record);
      if (obstacle.reason === 'ready') this.lookSoon();
      if (obstacle.reason === 'ready' || obstacle.message === noted) continue;
      if (noted === undefined) this.#takeBackLater(record, job);
      this.#noted.set(record, obstacle.message);
      this.store.followUp(job.note('umbraWaits', obstacle));
    }
  }

  #takeBackLater(record: JobRecord, job: HeldJob): void {
    const { store } = this;
    const stateChanged = (): void => {
      if (record.state !== RUNNING) return;
      store.followUp(job.note('umbraWaits', undefined));
      // Sent now, since the job's body may block the event loop for long.
      store.scripts.note.send();
      if (!store.client.isCluster) store.client.stream?.uncork();
      // For the processes that began to watch while the job waited.
      store.announce(['running', job.storedId, job.delivery]);
    };
    record.addFeature({ stateChanged });
  }
}
