import { MonitorLink } from '../progress/monitor-link.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { TrackingMonitor } from '../progress/tracking-monitor.js';
import type { Scheduler } from './scheduler.js';

/** The monitor that several jobs report to together. */
export class ProgressGroup extends TrackingMonitor {
  readonly #scheduler: Scheduler;

  constructor(scheduler: Scheduler) {
    super();
    this.#scheduler = scheduler;
    const { errors, progressProvider } = scheduler;
    const link = MonitorLink.to(
      () => progressProvider?.createProgressGroup?.(),
      (error) => errors.reportThrown(error),
    );
    if (link) this.connect(link);
  }

  protected progressed(): void {
    this.#scheduler.noteDetail();
    if (this.progress.finished) this.disconnect();
  }

  protected canceledThroughLink(): void {
    this.cancel(undefined);
  }
}

/** A job's part in a progress group. */
export class ProgressShare {
  readonly link: MonitorLink;
  #credited = 0;

  constructor(
    readonly group: IProgressMonitor,
    readonly ticks: number,
    onFailure: (error: unknown) => void,
  ) {
    this.link = new MonitorLink(group, onFailure);
  }

  /** The group as the progress provider knows it. */
  get providedGroup(): IProgressMonitor {
    return (this.group instanceof ProgressGroup ? this.group.link?.monitor : undefined) ?? this.group;
  }

  /** Brings the group up to `fraction` of the job's ticks. They count once, however often the job runs. */
  credit(fraction: number): void {
    const fresh = fraction * this.ticks - this.#credited;
    if (fresh <= 0) return;
    this.#credited += fresh;
    this.link.worked(fresh);
  }
}
