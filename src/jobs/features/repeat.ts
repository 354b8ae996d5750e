import type { Delay, JobFeature, JobRecord } from '../core/job-record.js';
import { RUNNING } from '../values/job-state.js';
import type { Repeat } from '../values/time-options.js';
import { createSeries, type Series } from './series.js';

/** The `repeat` option. */
export class Repetition implements JobFeature {
  readonly #series: Series;

  constructor(repeat: Repeat) {
    this.#series = createSeries(repeat);
  }

  firstDelay(record: JobRecord, { ms }: Delay): Delay | undefined {
    return this.#delayFrom(record, () => this.#series.begin(ms));
  }

  stateChanged(record: JobRecord): void {
    if (record.state === RUNNING) this.#series.runStarted?.();
  }

  /** Asks for the next run, unless the job was cancelled or has been scheduled by hand. */
  ending(record: JobRecord): void {
    const { run, context } = record;
    if (run === undefined || run.cancelRequested || record.extras?.rerun) return;
    const delay = this.#delayFrom(record, () => this.#series.nextDelay());
    if (delay) record.ensureExtras().rerun = { delay, context, canceled: false, isAutomatic: true };
  }

  /** A calendar is users' code, and may throw. */
  #delayFrom(record: JobRecord, ask: () => number | undefined): Delay | undefined {
    const series = this.#series;
    const { errors } = record.host;
    const ms = errors.guard(record, ask);
    const timeLeft = (): number => errors.guard(record, () => series.timeLeft?.()) ?? 0;
    return ms === undefined ? undefined : { ms, timeLeft: series.timeLeft && timeLeft };
  }
}
