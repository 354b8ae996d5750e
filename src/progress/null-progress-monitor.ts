import { checkpoint } from './checkpoint.js';
import { OperationCanceledError } from './errors.js';
import type { IProgressMonitor } from './progress-monitor.js';

/** A monitor that ignores progress but can be cancelled. Extend it to show progress your own way. */
export class NullProgressMonitor implements IProgressMonitor {
  #canceled = false;
  #reason: unknown;
  #controller: AbortController | undefined;

  get signal(): AbortSignal {
    // Most work never reads its signal, and a controller costs more than a whole empty job.
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#canceled) this.#abort();
    }
    return this.#controller.signal;
  }

  beginTask(_name: string, _total: number): void {}
  worked(_work: number): void {}
  subTask(_name: string): void {}
  setTaskName(_name: string): void {}
  done(): void {}

  isCanceled(): boolean {
    return this.#canceled;
  }

  setCanceled(canceled: boolean): void {
    if (canceled) return NullProgressMonitor.cancel(this, undefined);
    if (!this.#canceled) return;
    // A signal cannot be un-aborted, so the next reader gets a new one.
    this.#canceled = false;
    this.#reason = this.#controller = undefined;
  }

  checkpoint(): Promise<void> {
    return checkpoint(this);
  }

  /** @internal Cancels with a reason for the signal. It is static so that it takes no name from subclasses. */
  static cancel(monitor: NullProgressMonitor, reason: unknown): void {
    if (monitor.#canceled) return;
    monitor.#canceled = true;
    monitor.#reason = reason;
    monitor.#abort();
  }

  #abort(): void {
    this.#controller?.abort(this.#reason === undefined ? new OperationCanceledError() : this.#reason);
  }
}
