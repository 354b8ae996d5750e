import type { MonitorLink } from './monitor-link.js';
import { NullProgressMonitor } from './null-progress-monitor.js';
import { STILL_WORKING } from './progress-monitor.js';
import { TaskProgress } from './task-progress.js';

/** A monitor that keeps count for the views, and passes reports on to the application's own monitor. */
export abstract class TrackingMonitor extends NullProgressMonitor {
  #progress: TaskProgress | undefined;
  #link: MonitorLink | undefined;

  get progress(): TaskProgress {
    return (this.#progress ??= new TaskProgress(this.#link));
  }

  get link(): MonitorLink | undefined {
    return this.#link;
  }

  protected abstract progressed(): void;

  /** The application's monitor has been cancelled. */
  protected abstract canceledThroughLink(): void;

  /** Must come before the first report. */
  connect(link: MonitorLink): void {
    this.#link = link;
    this.#progress = undefined;
    link.watch(() => this.canceledThroughLink());
  }

  /** Tells the application's monitor that the work is over, and lets go of it. */
  disconnect(): void {
    if (this.#link === undefined) return;
    this.#link.unwatch();
    this.progress.done();
    this.#link = undefined;
  }

  override beginTask(name: string, total: number): void {
    this.progress.beginTask(name, total);
    this.progressed();
  }

  override worked(work: number): void {
    this.progress.worked(work);
    this.progressed();
  }

  [STILL_WORKING](): void {
    this.progressed();
  }

  override subTask(name: string): void {
    this.progress.subTask(name);
    this.progressed();
  }

  override setTaskName(name: string): void {
    this.progress.setTaskName(name);
    this.progressed();
  }

  override done(): void {
    this.progress.done();
    this.progressed();
  }

  override isCanceled(): boolean {
    // A hand-written monitor may have a flag and no working signal.
    if (!super.isCanceled() && this.#link?.isCanceled()) this.canceledThroughLink();
    return super.isCanceled();
  }

  override setCanceled(canceled: boolean): void {
    if (canceled) return this.cancel(undefined);
    this.#link?.setCanceled(false);
    super.setCanceled(false);
  }

  cancel(reason: unknown): void {
    if (super.isCanceled()) return;
    NullProgressMonitor.cancel(this, reason);
    this.#link?.setCanceled(true);
  }
}
