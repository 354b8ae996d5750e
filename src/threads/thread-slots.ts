import type { JobRecord } from '../jobs/core/job-record.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import type { Seat } from '../jobs/line/seat.js';
import { SlotPool } from '../jobs/line/throttle.js';

/** Keeps a pool's jobs WAITING until a thread is free. They may belong to several managers. */
export class ThreadSlots extends SlotPool {
  /** Weak, since a pool may outlive many managers. */
  readonly #schedulers = new Set<WeakRef<Scheduler>>();
  readonly #known = new WeakSet<Scheduler>();

  constructor(maxThreads: number) {
    super(maxThreads, 'noThread', `a free thread, as its pool has ${maxThreads}`);
  }

  noteManager(scheduler: Scheduler): void {
    if (this.#known.has(scheduler)) return;
    this.#known.add(scheduler);
    this.#schedulers.add(new WeakRef(scheduler));
  }

  override release(seat: Seat): void {
    super.release(seat);
    for (const scheduler of this.#liveSchedulers()) scheduler.requestStarts();
  }

  scheduledJobs(): JobRecord[] {
    const records = [...this.#liveSchedulers()].flatMap(({ jobs }) => jobs.find(undefined));
    return records.filter(({ throttles }) => throttles?.includes(this));
  }

  *#liveSchedulers(): Generator<Scheduler, void> {
    for (const reference of this.#schedulers) {
      const scheduler = reference.deref();
      if (scheduler) yield scheduler;
      else this.#schedulers.delete(reference);
    }
  }
}
