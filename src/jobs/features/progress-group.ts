import { MonitorLink } from '../../progress/monitor-link.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import { TrackingMonitor } from '../../progress/tracking-monitor.js';
import type { Delay, JobFeature, JobHost, JobRecord, Run } from '../core/job-record.js';
import { NONE } from '../values/job-state.js';
import { NEVER_RAN, type Outcome } from '../values/outcome.js';

/** The monitor that several jobs report to together. */
export class ProgressGroup extends TrackingMonitor {
  readonly #host: JobHost;

  /** `provide` gives the application's own monitor for the group, if it has one. */
  constructor(host: JobHost, provide: () => unknown) {
    super();
    this.#host = host;
    const link = MonitorLink.to(provide, (error) => host.errors.reportThrown(error));
    if (link) this.connect(link);
  }

  protected progressed(): void {
    this.#host.detailChanged();
    if (this.progress.finished) this.disconnect();
  }

  protected canceledThroughLink(): void {
    this.cancel(undefined);
  }
}

/**
 * A job's part in a progress group. It lasts for one `schedule`, with its retries and its series. A job that has failed
 * stays until the group is cancelled, so that another try can make good the failure that the group shows.
 */
export class ProgressShare implements JobFeature {
  readonly #link: MonitorLink;
  #credited = 0;
  #hasFailed = false;

  constructor(
    readonly group: IProgressMonitor,
    readonly ticks: number,
    onFailure: (error: unknown) => void,
  ) {
    this.#link = new MonitorLink(group, onFailure);
  }

  /** The group as the progress provider knows it. */
  get providedGroup(): IProgressMonitor {
    return (this.group instanceof ProgressGroup ? this.group.link?.monitor : undefined) ?? this.group;
  }

  firstDelay(record: JobRecord, delay: Delay): Delay {
    if (this.#hasFailed && this.#link.isCanceled()) record.removeFeature(this);
    return delay;
  }

  scheduled(record: JobRecord): boolean {
    this.#link.watch(() => {
      // Or the job would go on showing the result of an earlier run.
      if (!record.run) record.outcome = NEVER_RAN;
      record.host.cancel(record);
    });
    return true;
  }

  progressed({ monitor }: Run): void {
    this.#credit(monitor.progress.fraction ?? 0);
  }

  ending(_record: JobRecord, { result }: Outcome): void {
    this.#hasFailed = result.severity === Status.ERROR;
    this.#link.unwatch();
  }

  ended(record: JobRecord): void {
    const rerun = record.extras?.rerun;
    // Before the listeners, which may schedule the job again.
    if (!rerun?.isAutomatic || rerun.canceled) this.settled(record);
    this.#credit(1);
  }

  settled(record: JobRecord): void {
    if (record.state === NONE && !this.#hasFailed) record.removeFeature(this);
  }

  /** Brings the group up to `fraction` of the job's ticks. They count once, however many attempts and runs it takes. */
  #credit(fraction: number): void {
    const fresh = fraction * this.ticks - this.#credited;
    if (fresh <= 0) return;
    this.#credited += fresh;
    this.#link.worked(fresh);
  }
}
