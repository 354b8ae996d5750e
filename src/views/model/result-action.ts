import { checkString } from '../../host/arguments.js';
import { isolate } from '../../host/isolation.js';
import type { JobActionCall } from '../watched-jobs.js';

/** A job's `action`, for one of its results. */
export class ResultAction {
  #isUnderWay = false;

  constructor(private readonly call: JobActionCall) {}

  /** It may call users' code, so it is not for the middle of a change. */
  label(): string | undefined {
    const {
      action: { label },
      finished,
      report,
    } = this.call;
    if (typeof label === 'string') return label || undefined;
    return isolate(() => checkString('the result of action.label', label(finished()) ?? '') || undefined, report);
  }

  /** A press while the last one is under way is ignored, so a double click retries once. */
  async run(): Promise<void> {
    if (this.#isUnderWay) return;
    this.#isUnderWay = true;
    try {
      await this.call.action.run(this.call.finished());
    } catch (error) {
      this.call.report(error);
    }
    this.#isUnderWay = false;
  }
}
