import { ProgressReplay } from '../operations/progress-replay.js';
import { bindMethodsOnRead, type BoundMethods } from '../progress/bound-methods.js';
import type { ProgressSink } from '../progress/task-progress.js';
import { TrackingMonitor } from '../progress/tracking-monitor.js';
import { currentStep } from './running-step.js';

export interface MonitorListener {
  /** The function has called `setCanceled(true)`. */
  askedForCancel(): void;
  /** `checkpoint` has thrown the workflow's cancel into the function. */
  threwCancel(error: unknown): void;
}

/**
 * The monitor that a workflow's function gets. A run's own monitor would not do, since it ends with the run and is
 * cancelled by a shutdown too. Inside a step, this monitor is cancelled only when that step is, so a step that undoes
 * work can use the monitor after a cancel.
 */
export class WorkflowMonitor extends TrackingMonitor {
  readonly #bound: BoundMethods = [];
  readonly #listener: MonitorListener;
  #mirror: ProgressReplay | undefined;
  #hasProgress = false;

  static {
    bindMethodsOnRead(this.prototype, (monitor) => monitor.#bound);
  }

  constructor(listener: MonitorListener) {
    super();
    this.#listener = listener;
  }

  override get signal(): AbortSignal {
    return currentStep()?.monitor.signal ?? super.signal;
  }

  /** Brings a run's monitor up to date, and keeps it so. */
  reportTo(monitor: ProgressSink | undefined): void {
    this.#mirror = monitor && new ProgressReplay(monitor);
    if (this.#hasProgress) this.progressed();
  }

  override isCanceled(): boolean {
    return currentStep()?.monitor.isCanceled() ?? super.isCanceled();
  }

  override setCanceled(canceled: boolean): void {
    if (canceled) this.#listener.askedForCancel();
  }

  override async checkpoint(): Promise<void> {
    const step = currentStep();
    if (step) return step.monitor.checkpoint();
    // Gives the event loop no turn, since the workflow would then seem idle. A replay gives turns between answers.
    if (!this.isCanceled()) return;
    this.#listener.threwCancel(this.signal.reason);
    throw this.signal.reason;
  }

  protected progressed(): void {
    this.#hasProgress = true;
    this.#mirror?.apply(this.progress.state);
  }

  protected canceledThroughLink(): void {}
}
