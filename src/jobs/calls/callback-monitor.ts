import type { JobHost } from '../core/job-record.js';
import { ScopeMonitor } from '../waits/actor.js';

/** Tells the manager of a callback's progress, which outside a job reaches no job's monitor. */
export class CallbackMonitor extends ScopeMonitor {
  readonly #host: JobHost;

  constructor(host: JobHost, outer: object | undefined) {
    super(outer);
    this.#host = host;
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
