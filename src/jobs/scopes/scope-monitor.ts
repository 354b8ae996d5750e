import { onAnyAbort } from '../../host/abort-listeners.js';
import { NullProgressMonitor } from '../../progress/null-progress-monitor.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Actor } from '../waits/actor.js';

/** The monitor of a `withRule` or `withLock` callback. It also stands for that callback in the async context. */
export class ScopeMonitor extends NullProgressMonitor {
  /** The callback, while it runs. */
  actor: Actor | undefined;
  #target: IProgressMonitor | undefined;
  #unwatch: (() => void) | undefined;

  /** `outer` is the monitor of the job or callback around this one. */
  constructor(public outer: object | undefined) {
    super();
  }

  /** Passes progress on to `target`, and is cancelled along with it or with `signal`. */
  open(target: IProgressMonitor | undefined, signal: AbortSignal | undefined): void {
    this.#target = target;
    const signals = [signal, target?.signal].filter((candidate) => candidate !== undefined);
    const cancel = (aborted: AbortSignal): void => NullProgressMonitor.cancel(this, aborted.reason);
    const aborted = signals.find((candidate) => candidate.aborted);
    if (aborted) cancel(aborted);
    else this.#unwatch = onAnyAbort(signals, cancel);
  }

  close(): void {
    this.#unwatch?.();
    this.actor = this.#target = this.#unwatch = undefined;
    // Callbacks that each start the next would otherwise form a chain that grows for ever.
    while (this.outer instanceof ScopeMonitor && !this.outer.actor) this.outer = this.outer.outer;
  }

  override beginTask(name: string, total: number): void {
    this.#target?.beginTask(name, total);
  }

  override worked(work: number): void {
    this.#target?.worked(work);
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
}
