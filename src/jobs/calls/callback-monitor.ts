import { bindMethodsOnRead, type BoundMethods } from '../../progress/bound-methods.js';
import type { JobHost } from '../core/job-record.js';
import { LATE_CALLS, MONITOR_CALLS, type MonitorCalls } from '../values/monitor-calls.js';
import { ScopeMonitor } from '../waits/actor.js';

/** Tells the manager of a callback's progress, which outside a job reaches no job's monitor. */
export class CallbackMonitor extends ScopeMonitor {
  readonly #host: JobHost;
  #bound: BoundMethods | undefined;

  static {
    bindMethodsOnRead(this.prototype, (monitor) => (monitor.#bound ??= []), MONITOR_CALLS);
  }

  constructor(host: JobHost, outer: object | undefined) {
    super(outer);
    this.#host = host;
  }

  get #calls(): MonitorCalls {
    return this.actor?.ended === false ? this.#host.monitorCalls : LATE_CALLS;
  }

  submit(work: unknown, options: unknown): Promise<unknown> {
    return this.#calls.submit(this, work, options);
  }

  map(items: unknown, fn: unknown, options: unknown): Promise<unknown> {
    return this.#calls.map(this, items, fn, options);
  }

  override beginTask(name: string, total: number): void {
    super.beginTask(name, total);
    this.#progressed();
  }

  override worked(work: number): void {
    super.worked(work);
    this.#progressed();
  }

  override subTask(name: string): void {
    super.subTask(name);
    this.#progressed();
  }

  override setTaskName(name: string): void {
    super.setTaskName(name);
    this.#progressed();
  }

  #progressed(): void {
    if (this.actor) this.#host.noteProgress();
  }
}
