import { bindMethodsOnRead, type BoundMethods } from '../progress/bound-methods.js';
import type { ProgressState } from '../progress/task-progress.js';
import { TrackingMonitor } from '../progress/tracking-monitor.js';
import { ReportPacer } from '../operations/report-pacer.js';

/** How a thread learns that its run is cancelled. */
export interface CancelFlag {
  readonly isCanceled: boolean;
  /** Settles at a cancel, or at `wake`. */
  whenWoken(): Promise<void>;
  wake(): void;
}

const REPORT_INTERVAL_MS = 30;

/** The monitor that an operation gets on a thread. */
export class ThreadMonitor extends TrackingMonitor {
  #flag: CancelFlag | undefined;
  #pacer: ReportPacer | undefined;
  #isListening = false;
  readonly #send: (progress: ProgressState) => void;
  readonly #bound: BoundMethods = [];

  static {
    bindMethodsOnRead(this.prototype, (monitor) => monitor.#bound);
  }

  constructor(flag: CancelFlag, send: (progress: ProgressState) => void) {
    super();
    this.#flag = flag;
    this.#send = send;
  }

  override get signal(): AbortSignal {
    if (!this.isCanceled() && !this.#isListening) {
      this.#isListening = true;
      void this.#flag?.whenWoken().then(() => this.isCanceled());
    }
    return super.signal;
  }

  override isCanceled(): boolean {
    // In a loop that never awaits, this is also the one chance for a report that was held back.
    if (this.#pacer?.isBehind) this.#pacer.request();
    if (this.#flag?.isCanceled) this.cancel(undefined);
    return super.isCanceled();
  }

  /** Ends the run, whose flag may serve another. Gives its last progress, if it reported any. */
  end(): ProgressState | undefined {
    if (this.#isListening) this.#flag?.wake();
    this.#flag = undefined;
    this.#pacer?.stop();
    return this.#pacer && this.progress.state;
  }

  protected progressed(): void {
    if (this.#flag === undefined) return;
    (this.#pacer ??= new ReportPacer(REPORT_INTERVAL_MS, () => this.#send(this.progress.state))).request();
  }

  protected canceledThroughLink(): void {}
}
