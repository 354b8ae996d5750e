import { bindMethodsOnRead, type BoundMethods } from '../../progress/bound-methods.js';
import { TrackingMonitor } from '../../progress/tracking-monitor.js';
import { LATE_CALLS, MONITOR_CALLS, type MonitorCalls } from '../values/monitor-calls.js';
import type { JobRecord } from './job-record.js';

/** The monitor of one run. It also stands for that run in the async context. */
export class RunMonitor extends TrackingMonitor {
  // Cleared when the run ends, since a socket or timer that the job opened keeps its context for ever.
  #record: JobRecord | undefined;
  #bound: BoundMethods | undefined;

  static {
    bindMethodsOnRead(this.prototype, (monitor) => (monitor.#bound ??= []), MONITOR_CALLS);
  }

  constructor(record: JobRecord) {
    super();
    this.#record = record;
  }

  /** The job, while this run lasts. */
  get record(): JobRecord | undefined {
    return this.#record;
  }

  get #calls(): MonitorCalls {
    const record = this.#record;
    return record === undefined || record.run!.stage === 'ended' ? LATE_CALLS : record.host.monitorCalls;
  }

  submit(work: unknown, options: unknown): Promise<unknown> {
    return this.#calls.submit(this, work, options);
  }

  map(items: unknown, fn: unknown, options: unknown): Promise<unknown> {
    return this.#calls.map(this, items, fn, options);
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
