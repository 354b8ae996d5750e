import { onAbort } from '../host/abort-listeners.js';
import { isolate, isThenable } from '../host/isolation.js';
import { checkMonitor, type IProgressMonitor } from './progress-monitor.js';
import type { ProgressSink } from './task-progress.js';

/** The connection to a monitor that the application supplied, whose failures must not reach the work. */
export class MonitorLink implements ProgressSink {
  #unsubscribe: (() => void) | undefined;

  constructor(
    readonly monitor: IProgressMonitor,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Links to the monitor that `create` gives, if it gives one. */
  static to(create: () => unknown, onFailure: (error: unknown) => void): MonitorLink | undefined {
    const check = (provided: unknown): MonitorLink =>
      new MonitorLink(checkMonitor("the provider's monitor", provided), onFailure);
    const provided = isolate(create, onFailure);
    // A promise is no monitor either, but if it rejects then that is the error worth telling.
    if (isThenable(provided))
      provided.then(
        () => isolate(() => check(provided), onFailure),
        () => {},
      );
    return provided === undefined || isThenable(provided) ? undefined : isolate(() => check(provided), onFailure);
  }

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
