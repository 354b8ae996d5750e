import { checkpoint, throwIfCanceled } from './checkpoint.js';
import { NullProgressMonitor } from './null-progress-monitor.js';
import {
  checkMonitor,
  isAmount,
  noteStillWorking,
  STILL_WORKING,
  UNKNOWN,
  type IProgressMonitor,
} from './progress-monitor.js';

/** The units in which a tree of sub-monitors reports to the monitor that it was converted from. */
const RESOLUTION = 1_000_000;
/** That monitor hears of work only when it has reached another thousandth. */
const STEP = RESOLUTION / 1000;

/** The converted monitor, and what it has been told. */
interface Root {
  readonly monitor: IProgressMonitor;
  begun: boolean;
  reported: number;
  subTask?: string;
  setTaskName?: string;
}

/** Divides a monitor's work among steps, each of which counts in its own units. Children may work at the same time. */
export class SubMonitor implements IProgressMonitor {
  readonly #root: Root;
  readonly #parent: SubMonitor | undefined;
  // A field that starts as `undefined` would have V8 allocate each fraction that it is given.
  /** The part of this monitor's share that neither it nor its children have reported. */
  #unreported = 0;
  /** The part of its share that is neither reported nor given to a child. */
  #unassigned = 0;
  #unitsLeft = 0;

  private constructor(root: Root, parent: SubMonitor | undefined, share: number) {
    this.#root = root;
    this.#parent = parent;
    this.#unreported = this.#unassigned = share;
  }

  /** Takes over `monitor`, dividing its work into `total` units. With no monitor, progress goes nowhere. */
  static convert(monitor: IProgressMonitor | undefined, total?: number): SubMonitor;
  static convert(monitor: IProgressMonitor | undefined, taskName: string, total?: number): SubMonitor;
  static convert(
    monitor: IProgressMonitor = new NullProgressMonitor(),
    nameOrTotal?: string | number,
    total?: number,
  ): SubMonitor {
    const root = { monitor: checkMonitor('monitor', monitor), begun: false, reported: 0 };
    const converted = monitor instanceof SubMonitor ? monitor : new SubMonitor(root, undefined, RESOLUTION);
    if (typeof nameOrTotal === 'string') converted.beginTask(nameOrTotal, total ?? UNKNOWN);
    else converted.beginTask('', nameOrTotal ?? UNKNOWN);
    return converted;
  }

  /** @internal The monitor that `monitor` reports to in the end. */
  static rootOf(monitor: IProgressMonitor): IProgressMonitor {
    return monitor instanceof SubMonitor ? monitor.#root.monitor : monitor;
  }

  get signal(): AbortSignal {
    return this.#root.monitor.signal;
  }

  /** A child that stands for `work` of this monitor's units. Throws `OperationCanceledError` if cancelled. */
  split(work: number): SubMonitor {
    return this.checkCanceled().newChild(work);
  }

  /** As `split`, with no check for cancellation. For clean-up code. */
  newChild(work: number): SubMonitor {
    return new SubMonitor(this.#root, this, this.#take(work));
  }

  /** Divides what is left into `work` units. */
  setWorkRemaining(work: number): this {
    this.beginTask('', work);
    return this;
  }

  /** Throws `OperationCanceledError` if cancelled. */
  checkCanceled(): this {
    throwIfCanceled(this);
    return this;
  }

  /** A child's name is ignored here, since the task is named by whoever began it. */
  beginTask(name: string, total: number): void {
    this.#unitsLeft = isAmount(total) && total < Infinity ? total : 0;
    if (this.#parent) return;
    const root = this.#root;
    if (root.begun) {
      if (name) this.setTaskName(name);
    } else if (name || this.#unitsLeft > 0) {
      root.begun = this.#unitsLeft > 0;
      if (name) root.setTaskName = name;
      root.monitor.beginTask(name, root.begun ? RESOLUTION : UNKNOWN);
    }
  }

  worked(work: number): void {
    const root = this.#root;
    const { reported } = root;
    this.#report(this.#take(work));
    // Work that does not move the bar, as with an unknown total, still shows that the job is alive.
    if (root.reported === reported) noteStillWorking(root.monitor);
  }

  /** @internal */
  [STILL_WORKING](): void {
    noteStillWorking(this.#root.monitor);
  }

  done(): void {
    this.#unitsLeft = this.#unassigned = 0;
    this.#report(this.#unreported);
  }

  subTask(name: string): void {
    this.#label('subTask', name);
  }

  setTaskName(name: string): void {
    this.#label('setTaskName', name);
  }

  isCanceled(): boolean {
    return this.#root.monitor.isCanceled();
  }

  setCanceled(canceled: boolean): void {
    this.#root.monitor.setCanceled(canceled);
  }

  checkpoint(): Promise<void> {
    return checkpoint(this);
  }

  #label(method: 'subTask' | 'setTaskName', name: string): void {
    const root = this.#root;
    // A job's monitor may have been given another label meanwhile, and drops an unchanged one itself.
    if (root[method] === name && !(STILL_WORKING in root.monitor)) return;
    root[method] = name;
    root.monitor[method](name);
  }

  /** Sets aside the share that `work` units are worth. */
  #take(work: number): number {
    if (!isAmount(work) || this.#unitsLeft === 0) return 0;
    const share = this.#unassigned * Math.min(work / this.#unitsLeft, 1);
    this.#unassigned -= share;
    this.#unitsLeft = Math.max(this.#unitsLeft - work, 0);
    return share;
  }

  #report(share: number): void {
    let top: SubMonitor | undefined;
    let fresh = share;
    do {
      top = top ? top.#parent! : this;
      // An ancestor that is done has already reported this share.
      fresh = Math.min(fresh, top.#unreported);
      if (fresh === 0) return;
      top.#unreported -= fresh;
    } while (top.#parent);

    const root = this.#root;
    const units = Math.round(RESOLUTION - top.#unreported) - root.reported;
    if ((root.reported % STEP) + units < STEP) return;
    root.reported += units;
    if (root.begun) root.monitor.worked(units);
  }
}
