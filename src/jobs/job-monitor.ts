import { MonitorLink } from '../progress/monitor-link.js';
import { TrackingMonitor } from '../progress/tracking-monitor.js';
import type { JobRecord } from './job-record.js';

/** The monitor of one run. It also stands for that run in the async context. */
export class JobMonitor extends TrackingMonitor {
  // Cleared when the run ends, since a socket or timer that the job opened keeps its context for ever.
  #record: JobRecord | undefined;

  constructor(record: JobRecord) {
    super();
    this.#record = record;
  }

  /** The job, while this run lasts. */
  get record(): JobRecord | undefined {
    return this.#record;
  }

  connectToProvider(record: JobRecord): void {
    const { errors, progressProvider } = record.scheduler;
    const share = record.rare?.progressShare;
    const create = (): unknown =>
      share
        ? progressProvider?.createMonitor(record.publicJob, share.providedGroup, share.ticks)
        : progressProvider?.createMonitor(record.publicJob);
    const link = MonitorLink.to(create, (error) => errors.reportThrown(error, this.#record));
    if (link) this.connect(link);
  }

  detach(): void {
    this.#record = undefined;
  }

  protected progressed(): void {
    const record = this.#record;
    if (record === undefined) return;
    record.rare?.progressShare?.credit(this.progress.fraction ?? 0);
    record.scheduler.noteDetail(record);
  }

  protected canceledThroughLink(): void {
    this.#record?.scheduler.cancel(this.#record);
  }
}
