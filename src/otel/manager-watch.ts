import { context, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import type { JobObserver } from '../jobs/core/job-observer.js';
import type { JobRecord, Rerun } from '../jobs/core/job-record.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../jobs/values/job-state.js';
import type { JobCounts } from '../jobs/values/job-stats.js';
import { StandIn } from '../queue/stand-in.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';
import type { Status } from '../progress/status.js';
import type { Origin } from './attempt.js';
import { JobTrace, type TraceHost } from './job-trace.js';
import { LineClock } from './line-clock.js';
import { fromStoredTrace } from './lineage.js';
import { telemetryOf, type Telemetry } from './telemetry.js';

const watches = /* @__PURE__ */ new WeakMap<Scheduler, ManagerWatch>();

/** Gives each instrumented job of a manager a `JobTrace`. A manager has one, however many sources run their jobs on it. */
export class ManagerWatch implements JobObserver, TraceHost {
  readonly clock: LineClock;
  /** The scheduled jobs that run a stored job or stand in for one. */
  readonly #ofQueues = new Set<JobRecord>();
  readonly #scheduler: Scheduler;
  #users = 0;
  #stopObserving: (() => void) | undefined;
  /** Jobs between the end of a run and the rerun that was asked for during it. */
  readonly #reruns = new WeakMap<JobRecord, { readonly rerun: Rerun; readonly origin: Origin }>();
  readonly #failures = new WeakMap<object, { readonly result: Status; readonly context: Context }>();

  private constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.clock = new LineClock(scheduler);
  }

  static of(scheduler: Scheduler): ManagerWatch {
    if (!watches.has(scheduler)) watches.set(scheduler, new ManagerWatch(scheduler));
    return watches.get(scheduler)!;
  }

  /** Watches until each caller has called the function that it got. */
  use(): () => void {
    if (this.#users++ === 0) this.#start();
    return () => {
      if (--this.#users === 0) this.#stop();
    };
  }

  /** Takes in the jobs that were scheduled before. */
  catchUp(): void {
    for (const record of this.#scheduler.jobs.find(undefined)) this.#follow(record, ROOT_CONTEXT);
  }

  /** Leaves out the jobs that a queue counts. */
  readonly countJobs = (): JobCounts => {
    const leftOut = [...this.#ofQueues].filter((record) => isStandIn(record) || telemetryOfQueue(record));
    const count = (state: JobState): number =>
      this.#scheduler.jobs.count(state) - leftOut.filter((record) => record.state === state).length;
    return { running: count(RUNNING), waiting: count(WAITING), sleeping: count(SLEEPING) };
  };

  telemetryFor(record: JobRecord): Telemetry | undefined {
    return isStandIn(record) ? undefined : (telemetryOfQueue(record) ?? telemetryOf(this.#scheduler));
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (record.state === RUNNING) this.clock.noteStart();
    else if (record.state === NONE) this.#ofQueues.delete(record);
    else if (from === NONE) this.#follow(record, context.active());
    else if (from === RUNNING) this.#follow(record, ROOT_CONTEXT);
  }

  detailChanged(): void {
    this.clock.noteSuspension();
  }

  ended(record: JobRecord, origin: Origin): void {
    const rerun = record.extras?.rerun;
    if (rerun) this.#reruns.set(record, { rerun, origin });
  }

  failed(record: JobRecord, result: Status, context: Context): void {
    this.#failures.set(record, { result, context });
  }

  settled(record: JobRecord): void {
    this.#reruns.delete(record);
    this.#failures.delete(record);
  }

  #start(): void {
    this.clock.noteSuspension();
    this.#stopObserving = this.#scheduler.observe(this);
    this.#scheduler.errors.wrapHandler = (handle, status, subject) => {
      const failure = subject && this.#failures.get(subject);
      return failure?.result === status ? () => context.with(failure.context, handle) : handle;
    };
  }

  #stop(): void {
    this.#stopObserving!();
    this.#scheduler.errors.wrapHandler = undefined;
    this.#ofQueues.clear();
  }

  /** `caller` is the context of whoever scheduled the job, for a manager that does not keep it. */
  #follow(record: JobRecord, caller: Context): void {
    if (storedAttemptOf(record) || isStandIn(record)) this.#ofQueues.add(record);
    if (record.state === RUNNING || record.feature(JobTrace) || !this.telemetryFor(record)) return;
    new JobTrace(this, record, this.#originOf(record, caller));
  }

  #originOf(record: JobRecord, caller: Context): Origin {
    const stored = storedAttemptOf(record);
    if (stored) return { context: fromStoredTrace(stored.trace), isRepeat: false };
    const earlier = this.#reruns.get(record);
    // A listener may have got in before the rerun.
    const isRerun = earlier !== undefined && earlier.rerun.context === record.context;
    if (isRerun && earlier.rerun.isAutomatic) return { context: earlier.origin.context, isRepeat: true };
    const kept = record.context?.runInAsyncScope(() => context.active());
    // The caller of a rerun is whoever happens to end the run before it.
    return { context: kept ?? (isRerun ? ROOT_CONTEXT : caller), isRepeat: false };
  }
}

/** It shows work that is done, and traced, elsewhere. */
function isStandIn({ job }: JobRecord): boolean {
  return job instanceof StandIn;
}

/** Nothing, unless the job runs a stored job of an instrumented queue. */
function telemetryOfQueue(record: JobRecord): Telemetry | undefined {
  const stored = storedAttemptOf(record);
  return stored && telemetryOf(stored.backend);
}
