import { isAmount, UNKNOWN, type IProgressMonitor } from './progress-monitor.js';

/** Where tidied reports go. */
export type ProgressSink = Pick<IProgressMonitor, 'beginTask' | 'worked' | 'subTask' | 'setTaskName' | 'done'>;

/** All that has been reported on a task so far, as plain data. */
export interface ProgressState {
  readonly taskName: string;
  readonly subTaskName: string;
  /** Absent before `beginTask`. */
  readonly total: number | undefined;
  readonly worked: number;
  readonly finished: boolean;
}

/** Adds up the reports on one task, however careless, and passes on only those that make sense. */
export class TaskProgress implements ProgressSink {
  taskName = '';
  subTaskName = '';
  finished = false;
  #begun = false;
  #total = UNKNOWN;
  #worked = 0;
  /** The worth of a reported unit in the units of the first known total. */
  #scale = 1;
  readonly #sink: ProgressSink | undefined;

  constructor(sink: ProgressSink | undefined) {
    this.#sink = sink;
  }

  /** From 0 to 1, and never going back. Absent while the total is unknown. */
  get fraction(): number | undefined {
    if (this.finished) return 1;
    return this.#total === UNKNOWN ? undefined : this.#worked / this.#total;
  }

  get state(): ProgressState {
    const { taskName, subTaskName, finished } = this;
    return { taskName, subTaskName, total: this.#begun ? this.#total : undefined, worked: this.#worked, finished };
  }

  beginTask(name: string, total: number): void {
    if (this.finished) return;
    const known = isAmount(total) && total < Infinity;
    if (this.#total !== UNKNOWN || (this.#begun && !known)) {
      // A second task gets the part of the bar that is left.
      if (known) this.#scale = (this.#total - this.#worked) / total;
      if (name) this.setTaskName(name);
      return;
    }
    this.#begun = true;
    this.#total = known ? total : UNKNOWN;
    this.taskName = asText(name) || this.taskName;
    this.#sink?.beginTask(this.taskName, this.#total);
  }

  worked(work: number): void {
    if (this.finished || !isAmount(work)) return;
    if (this.#total === UNKNOWN) return work < Infinity ? this.#sink?.worked(work) : undefined;
    const counted = Math.min(work * this.#scale, this.#total - this.#worked);
    if (!isAmount(counted)) return;
    this.#worked = Math.min(this.#worked + counted, this.#total);
    this.#sink?.worked(counted);
  }

  subTask(name: string): void {
    if (this.finished || asText(name) === this.subTaskName) return;
    this.subTaskName = asText(name);
    this.#sink?.subTask(this.subTaskName);
  }

  setTaskName(name: string): void {
    if (this.finished || asText(name) === this.taskName) return;
    this.taskName = asText(name);
    this.#sink?.setTaskName(this.taskName);
  }

  done(): void {
    if (this.finished) return;
    this.finished = true;
    this.#sink?.done();
  }
}

function asText(name: unknown): string {
  if (typeof name === 'string') return name;
  return typeof name === 'number' ? String(name) : '';
}
