import { onAnyAbort } from '../../host/abort-listeners.js';
import { NullProgressMonitor } from '../../progress/null-progress-monitor.js';
import { noteStillWorking, STILL_WORKING, type IProgressMonitor } from '../../progress/progress-monitor.js';

/** A monitor that stands in for another one for a while. */
export class ForwardingMonitor extends NullProgressMonitor {
  #target: IProgressMonitor | undefined;
  #signal: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;

  /** Passes progress on to `target`, and is cancelled along with it or with `signal`. */
  open(target: IProgressMonitor | undefined, signal: AbortSignal | undefined): void {
    this.#target = target;
    this.#signal = signal;
    if (signal) this.#watch();
  }

  close(): void {
    if (this.#target?.isCanceled()) this.#watch();
    this.#unwatch?.();
    this.#target = this.#signal = this.#unwatch = undefined;
  }

  override get signal(): AbortSignal {
    this.#watch();
    return super.signal;
  }

  override beginTask(name: string, total: number): void {
    this.#target?.beginTask(name, total);
  }

  override worked(work: number): void {
    this.#target?.worked(work);
  }

  [STILL_WORKING](): void {
    noteStillWorking(this.#target);
  }

  override subTask(name: string): void {
    this.#target?.subTask(name);
  }

  override setTaskName(name: string): void {
    this.#target?.setTaskName(name);
  }

  override isCanceled(): boolean {
    return super.isCanceled() || (this.#target?.isCanceled() ?? false);
  }

  /** As late as can be, since the target's signal costs more than all the rest of a short callback. */
  #watch(): void {
    if (this.#unwatch) return;
    const signals = [this.#signal, this.#target?.signal].filter((candidate) => candidate !== undefined);
    const cancel = (aborted: AbortSignal): void => NullProgressMonitor.cancel(this, aborted.reason);
    const aborted = signals.find((candidate) => candidate.aborted);
    this.#unwatch = onAnyAbort(aborted ? [] : signals, cancel);
    if (aborted) cancel(aborted);
  }
}
