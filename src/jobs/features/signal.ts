import { onAbort } from '../../host/abort-listeners.js';
import { Status } from '../../progress/status.js';
import { refuseCaller } from '../core/answer.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import type { Outcome } from '../values/outcome.js';

/** The `signal` option. It listens only while the job is scheduled, so that a long-lived signal keeps no job. */
export class CancelOnAbort implements JobFeature {
  #unsubscribe: (() => void) | undefined;

  constructor(private readonly signal: AbortSignal) {}

  scheduled(record: JobRecord): boolean {
    const { signal } = this;
    if (signal.aborted) return false;
    this.#unsubscribe = onAbort(signal, () => record.host.cancel(record, signal.reason));
    return true;
  }

  ending(record: JobRecord, outcome: Outcome): void {
    this.#unsubscribe?.();
    this.#unsubscribe = undefined;
    if (outcome.result.severity === Status.CANCEL && this.signal.aborted)
      refuseCaller(record, this.signal.reason, outcome);
  }
}
