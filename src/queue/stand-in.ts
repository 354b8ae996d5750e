import type { JobManager } from '../jobs/api/job-manager.js';
import { Job, recordOf } from '../jobs/api/job.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import type { Throttle } from '../jobs/line/ticket.js';
import { NEVER_RAN, type Outcome } from '../jobs/values/outcome.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';
import { sameThread } from '../ui/executor.js';
import { ProgressReplay } from '../operations/progress-replay.js';
import type { StoredJob } from './stored-job.js';
import type { JobTracker } from './job-tracker.js';

/** A local job that waits, runs and ends as a stored job does. It holds no worker. */
export class StandIn<Value> extends Job<Value> {
  readonly #handle: StoredJob<Value>;
  readonly #tracker: JobTracker;
  readonly #gate: Throttle;
  #isOpen = false;
  #replay: ProgressReplay | undefined;
  #outcome: Outcome | undefined;
  #unfollow: (() => void) | undefined;

  constructor(handle: StoredJob<Value>, tracker: JobTracker, manager: JobManager) {
    schedulerOf(manager);
    super(handle.getName(), { manager });
    this.#handle = handle;
    this.#tracker = tracker;
    this.#gate = {
      watcher: undefined,
      reason: 'noWorker',
      description: `its turn in the ${tracker.backend.noun}`,
      isRemote: true,
      blocks: () => !this.#isOpen,
    };
    recordOf(this).ensureExtras().throttles = [this.#gate];
    this.addJobChangeListener({ scheduled: () => this.#follow(), done: () => this.#letGo() }, sameThread);
  }

  protected run(monitor: IProgressMonitor): Value | Status {
    this.#replay = new ProgressReplay(monitor);
    if (this.#tracker.progress) this.#replay.apply(this.#tracker.progress);
    if (this.#outcome) this.#end(this.#outcome);
    return Job.ASYNC_FINISH;
  }

  protected override canceling(): void {
    if (this.#isShuttingDown) this.#end(NEVER_RAN);
    else this.#cancelStoredJob();
  }

  /** The end of this process's manager is no reason to end a job that is meant to outlive it. */
  get #isShuttingDown(): boolean {
    return Scheduler.of(recordOf(this)).admission !== 'open';
  }

  #follow(): void {
    if (this.#tracker.isRunning) this.#open();
    this.#unfollow = this.#tracker.follow({
      started: () => this.#open(),
      progressed: (progress) => this.#replay?.apply(progress),
      ended: (outcome) => this.#end(outcome),
      abandoned: () => this.#end(NEVER_RAN),
    });
  }

  #open(): void {
    this.#isOpen = true;
    this.#gate.watcher?.obstacleMoved();
    Scheduler.of(recordOf(this)).requestStarts();
  }

  #end(outcome: Outcome): void {
    this.#outcome = outcome;
    this.#open();
    this.done(outcome.result, outcome.value as Value);
  }

  #letGo(): void {
    this.#unfollow?.();
    this.#replay = undefined;
    if (this.#outcome === undefined && !this.#isShuttingDown) this.#cancelStoredJob();
  }

  #cancelStoredJob(): void {
    this.#handle.cancel().catch((error) => recordOf(this).host.errors.reportThrown(error, recordOf(this)));
  }
}
