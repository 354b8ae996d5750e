import { onAbort } from '../host/abort-listeners.js';
import { isolate } from '../host/isolation.js';
import type { IProgressMonitor } from './progress-monitor.js';
import type { ProgressSink } from './task-progress.js';

/** The connection to a monitor that the application supplied, whose failures must not reach the work. */
export class MonitorLink implements ProgressSink {
  #unsubscribe: (() => void) | undefined;

  constructor(
    readonly monitor: IProgressMonitor,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Calls `onCancel` when the monitor is cancelled, until `unwatch`. */
  watch(onCancel: () => void): void {
    if (this.isCanceled()) return onCancel();
    this.#use(({ signal }) => signal && (this.#unsubscribe = onAbort(signal, onCancel)));
  }

  unwatch(): void {
    this.#unsubscribe?.();
  }

  beginTask(name: string, total: number): void {
    this.#use((monitor) => monitor.beginTask(name, total));
  }

  worked(work: number): void {
    this.#use((monitor) => monitor.worked(work));
  }

  subTask(name: string): void {
    this.#use((monitor) => monitor.subTask(name));
  }

  setTaskName(name: string): void {
    this.#use((monitor) => monitor.setTaskName(name));
  }

  done(): void {
    this.#use((monitor) => monitor.done());
  }

  isCanceled(): boolean {
    return this.#use((monitor) => monitor.isCanceled()) === true;
  }

  setCanceled(canceled: boolean): void {
    this.#use((monitor) => monitor.setCanceled(canceled));
  }

  #use<Result>(action: (monitor: IProgressMonitor) => Result): Result | undefined {
    return isolate(() => action(this.monitor), this.onFailure);
  }
}
