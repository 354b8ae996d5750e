import { NullProgressMonitor } from './null-progress-monitor.js';

function WithoutFields(): void {}
WithoutFields.prototype = NullProgressMonitor.prototype;

/**
 * A `NullProgressMonitor` for the library's own monitors to extend. One is made for each run and each callback, and V8
 * is slow to make an object whose base classes have fields or `#` members, by 4% of an empty job. So those classes only
 * declare their fields, and this one keeps its state in a real `NullProgressMonitor`, which most runs never need.
 */
export class BaseMonitor extends (WithoutFields as unknown as new () => NullProgressMonitor) {
  declare private cancellation: NullProgressMonitor | undefined;

  constructor() {
    super();
    this.cancellation = undefined;
  }

  override get signal(): AbortSignal {
    return (this.cancellation ??= new NullProgressMonitor()).signal;
  }

  override isCanceled(): boolean {
    return this.cancellation?.isCanceled() ?? false;
  }

  override setCanceled(canceled: boolean): void {
    (this.cancellation ??= new NullProgressMonitor()).setCanceled(canceled);
  }

  protected cancelWith(reason: unknown): void {
    NullProgressMonitor.cancel((this.cancellation ??= new NullProgressMonitor()), reason);
  }
}
