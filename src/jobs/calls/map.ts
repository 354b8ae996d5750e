import { onAbort } from '../../host/abort-listeners.js';
import { soon } from '../../host/event-loop.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import type { Answer, JobFeature, JobRecord, Run } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import type { GroupRecord } from '../features/group-record.js';
import { isClosed } from '../line/ticket.js';
import { NONE, RUNNING, SLEEPING, WAITING } from '../values/job-state.js';
import { ASYNC_FINISH, NEVER_RAN, outcomeOfThrow, type Outcome } from '../values/outcome.js';
import { ensureActor } from '../waits/actor.js';
import { watchedPromise } from '../waits/watched-call.js';
import { scheduleJob } from './admission.js';
import { claimInTheWayOf } from './explain.js';
import type { MapSource } from './map-source.js';

/** How many items of one map may be queued, and so how far it looks for one that no rule or key holds back. */
const MOST_QUEUED = 256;
/** A job that has an answer does not report its failure to `onError`. */
const HANDLED: Answer = { give() {} };

export interface MapPlan<Item> {
  readonly source: MapSource<Item>;
  readonly concurrency: number | undefined;
  readonly group: GroupRecord | undefined;
  /** Whether an item may be free to start when the one before it is blocked. */
  readonly rulesDiffer: boolean;
  readonly limitsDiffer: boolean;
  createJob(item: Item, index: number): JobRecord;
}

/**
 * One call of `map`, as a feature of the job that stands for the whole. That job is what callers, joins and views see.
 * It runs without a worker, and waits for the items' jobs as a join does, so that lending and deadlocks reach them.
 */
export class Mapping<Item> implements JobFeature {
  readonly #plan: MapPlan<Item>;
  readonly #values: unknown[] = [];
  readonly #jobs = new Join<JobRecord, void>();
  readonly #queued = new Set<JobRecord>();
  /** Jobs that cannot use a worker for now, and so leave their place to a later item. */
  readonly #blocked = new Set<JobRecord>();
  #run!: Run;
  /** `drained` once there is nothing more to pull or to close. */
  #sourceState: 'unused' | 'inUse' | 'drained' = 'unused';
  #isPulling = false;
  #isAdvancing = false;
  #isClosing = false;
  #isAsleep = false;
  #failure: Outcome | undefined;
  #releaseGroup: (() => void) | undefined;

  constructor(plan: MapPlan<Item>) {
    this.#plan = plan;
  }

  /** How many items have no job yet, if that is known. */
  get membersToCome(): number {
    const isOver = this.#failure !== undefined || this.#run?.stage === 'ended';
    return isOver ? 0 : Math.max(0, (this.#plan.source.total ?? 0) - this.#values.length);
  }

  /** Whether its next item would stand in line if it had a job, and no other item does so. */
  get holdsBackItem(): boolean {
    const hasNext = this.#mayHaveMore && !this.#isPulling && this.#values.length !== this.#plan.source.total;
    return hasNext && !this.#isAsleep && this.#queued.size === 0 && !this.#plan.group?.suspended;
  }

  /** Whether every item has its job, so that their ends decide the map's. */
  get isFullyPulled(): boolean {
    return this.#run !== undefined && !this.#mayHaveMore;
  }

  get #mayHaveMore(): boolean {
    return this.#sourceState === 'inUse';
  }

  /** To be called once the job is scheduled. An async source may be live, so its map does not wait for a worker. */
  holdSource(record: JobRecord): void {
    const { source } = this.#plan;
    if (record.state === NONE || !source.isAsync) return;
    source.open();
    soon(() => {
      const scheduler = Scheduler.of(record);
      if (record.state === WAITING && !scheduler.suspended) scheduler.startWithoutWorker(record);
      else if (this.#sourceState === 'unused') source.keepStream();
    });
  }

  scheduled(record: JobRecord): boolean {
    const { group } = this.#plan;
    this.#releaseGroup = group?.keepOpenFor(this, () => record.host.cancel(record));
    return !group?.activity?.canceling;
  }

  /** Stops pulling items, or goes on. A map that has not begun sleeps as any job does. */
  setAsleep(isAsleep: boolean): void {
    this.#isAsleep = isAsleep && this.#run !== undefined;
    this.mayHaveRoom();
  }

  mayHaveRoom(): void {
    if (this.#run) soon(this.#advance);
  }

  /** Pulls past the running items, none of which can end for now. Returns whether that brings new work. */
  passRunningItems(): boolean {
    const { members } = this.#jobs;
    const pulled = this.#values.length;
    for (const job of members) if (job.state === RUNNING) this.#blocked.add(job);
    this.#advance();
    // A source that is seen to wait is no work itself, though what it waits for may be.
    const { waits, queueWaits } = ensureActor(this.#run);
    return this.#values.length > pulled || (this.#isPulling && waits.size + queueWaits <= members.size);
  }

  running(run: Run): void {
    this.#run = run;
  }

  /** The body of the job. */
  begin(monitor: IProgressMonitor): Status {
    const { record } = this.#run;
    const { signal } = monitor;
    signal.throwIfAborted();
    // -1 is UNKNOWN. The build would inline that name and leave a bare import, of which bundlers warn.
    monitor.beginTask(record.name, this.#plan.source.total ?? -1);
    this.#sourceState = 'inUse';
    onAbort(signal, () => this.#stop(outcomeOfThrow(signal.reason, monitor), signal.reason));

    const { members, arrivals } = this.#jobs;
    const ignore = (): void => {};
    // It takes both handlers to make a wait.
    watchedPromise<void>(Scheduler.of(record), monitor, (resolve, reject) => {
      this.#jobs.enter(resolve);
      return { targets: () => members, arrivals, refuse: (error) => (reject(error), this.#fail(error)) };
    }).then(ignore, ignore);
    this.#advance();
    return ASYNC_FINISH;
  }

  review(_run: Run, outcome: Outcome): Outcome {
    return this.#failure ?? outcome;
  }

  settled(): void {
    this.#releaseGroup?.();
    if (this.#sourceState === 'unused') this.#plan.source.discard();
  }

  /** Pulls the items that there is room for, and ends the map when nothing is left. */
  readonly #advance = (): void => {
    const run = this.#run;
    if (this.#isAdvancing || run.stage === 'ended') return;
    this.#isAdvancing = true;
    // The caller has been refused with a `DeadlockError`.
    if (!run.record.answer) this.#stop(NEVER_RAN);
    // In the map's own context, which the iterator and the new jobs would else take from whichever item has ended.
    run.enter(() => {
      while (this.#mayHaveMore && !this.#failure && !this.#isPulling && this.#hasRoom()) this.#pull();
      if (this.#failure) void this.#close();
    });
    this.#isAdvancing = false;
    if (this.#mayHaveMore || this.#isClosing || this.#jobs.members.size > 0) return;
    this.#jobs.release();
    run.done(Status.OK_STATUS, this.#values);
  };

  #hasRoom(): boolean {
    const scheduler = Scheduler.of(this.#run.record);
    const { size } = this.#jobs.members;
    if (this.#isAsleep || this.#queued.size >= MOST_QUEUED || (size > 0 && scheduler.isQueueFull)) return false;
    return size - this.#blocked.size < (this.#plan.concurrency ?? scheduler.concurrency);
  }

  #pull(): void {
    const { source } = this.#plan;
    const broke = (error: unknown): void => {
      this.#sourceState = 'drained';
      this.#fail(error);
    };
    try {
      const step = source.next();
      if (!source.isAsync) return this.#take(step as IteratorResult<Item>);
      this.#isPulling = true;
      void NativePromise.resolve(step)
        .then((result) => ((this.#isPulling = false), this.#take(result), this.#advance()))
        .catch((error) => ((this.#isPulling = false), this.#failure ?? broke(error)));
    } catch (error) {
      broke(error);
    }
  }

  #take(step: IteratorResult<Item>): void {
    const { record } = this.#run;
    if (step.done) {
      this.#sourceState = 'drained';
      // A drain may be waiting for this answer alone.
      record.host.detailChanged(record);
    } else if (!this.#failure) this.#schedule(step.value, this.#values.push(undefined) - 1);
  }

  #schedule(item: Item, index: number): void {
    try {
      const job = this.#plan.createJob(item, index);
      if (this.#failure) return;
      job.answer = HANDLED;
      // First, so that a failure is seen before the cancels that a group makes of it.
      job.features = [this.#follow(job, index), ...(job.features ?? [])];
      scheduleJob(job, 0, this.#run.monitor);
      if (!this.#queued.has(job)) return;
      this.#jobs.addMember(job);
      if (this.#failure) job.host.cancel(job);
      else if (this.#plan.rulesDiffer && job.ticket && claimInTheWayOf(job.ticket)) this.#blocked.add(job);
    } catch (error) {
      this.#fail(error);
    }
  }

  #follow(item: JobRecord, index: number): JobFeature {
    let credited = 0;
    const credit = (fraction: number): void => {
      if (fraction > credited) this.#run.monitor.worked(fraction - credited);
      credited = Math.max(credited, fraction);
    };
    return {
      stateChanged: (job) => {
        // A limit that the caller has set may be there to spare a server, so under one a retry keeps its place.
        const makesWay = job.state === SLEEPING && job.attempt > 1 && this.#plan.concurrency === undefined;
        if (makesWay || (job.state === RUNNING && this.#queued.size >= MOST_QUEUED)) soon(this.#advance);
        if (makesWay) this.#blocked.add(job);
        else this.#blocked.delete(job);
        if (job.state === RUNNING) this.#queued.delete(job);
        else this.#queued.add(job);
      },
      // Whether a key is full shows only once the items ahead have started.
      parked: () => {
        const isHeldBack = this.#plan.limitsDiffer && item.party?.throttles.some(isClosed);
        if (!isHeldBack || this.#blocked.has(item)) return;
        this.#blocked.add(item);
        soon(this.#advance);
      },
      progressed: ({ monitor }) => credit(monitor.progress.fraction ?? 0),
      ending: (job, outcome) => job.noteTakenByJob(outcome),
      ended: (job, outcome) => {
        const { result } = outcome;
        this.#queued.delete(job);
        this.#jobs.members.delete(job);
        if (!result.matches(Status.ERROR | Status.CANCEL)) {
          this.#values[index] = outcome.value;
          credit(1);
        } else if (!this.#failure) this.#stop(outcome);
        else if (result.matches(Status.ERROR)) job.host.errors.report(result, job);
        // At once, or the worker would go to a job of lower priority.
        this.#advance();
      },
    };
  }

  #fail(error: unknown): void {
    this.#stop(outcomeOfThrow(error, this.#run.monitor));
  }

  #stop(failure: Outcome, reason?: unknown): void {
    if (this.#failure) return;
    this.#failure = failure;
    for (const job of [...this.#jobs.members]) job.host.cancel(job, reason);
    this.#advance();
  }

  async #close(): Promise<void> {
    const { source } = this.#plan;
    if (!this.#mayHaveMore) return;
    this.#sourceState = 'drained';
    // A generator closes only after its pending step, which may never come.
    this.#isClosing = !this.#isPulling;
    await source.close();
    this.#isClosing = false;
    soon(this.#advance);
  }
}
