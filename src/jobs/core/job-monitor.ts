import { TrackingMonitor } from '../../progress/tracking-monitor.js';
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

  detach(): void {
    this.#record = undefined;
  }

  override setCanceled(canceled: boolean): void {
    super.setCanceled(canceled);
    if (canceled) this.#record?.run?.tellOfCancel();
  }

  protected progressed(): void {
    const record = this.#record;
    if (record === undefined) return;
    const { features, host } = record;
    if (features !== undefined) for (const feature of features) feature.progressed?.(record.run!);
    host.noteProgress();
    host.detailChanged(record);
  }

  protected canceledThroughLink(): void {
    this.#record?.host.cancel(this.#record);
  }
}
