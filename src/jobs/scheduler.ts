import { platform } from '#platform';
import type { AsyncContext } from '../host/platform.js';
import { TimerHeap } from '../host/timer-heap.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { Status } from '../progress/status.js';
import { RuleIndex } from '../rules/rule-index.js';
import { UIThread } from '../ui/ui-thread.js';
import { checkAdmission, queueFull } from './admission.js';
import { Dispatcher } from './dispatcher.js';
import { ErrorReporter } from './error-reporter.js';
import { EventDelivery } from './event-delivery.js';
import { FamilyJoins } from './family-joins.js';
import type { JobObserver } from './job-observer.js';
import type { JobRecord, Rerun } from './job-record.js';
import { JobRegistry } from './job-registry.js';
import { JobRun } from './job-run.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from './job-state.js';
import type { Job } from './job.js';
import type { ManagerSettings } from './manager-options.js';
import { NEVER_RAN, type Outcome } from './outcome.js';
import { Overflow } from './overflow.js';
import { rankOf } from './priority.js';
import type { ProgressProvider } from './progress-provider.js';
import type { Seat } from './seat.js';
import { settleSubmission } from './submission.js';
import type { Claimant } from './ticket.js';
import { planRepeat, WALL_CLOCK_CHECK_MS, wallClockOf } from './time/repeat.js';
import { WaitingLine } from './waiting-line.js';
import { jobOf } from './waits/actor.js';
import { Coordination } from './waits/coordination.js';
import { WorkerPool } from './worker-pool.js';

/** What the scheduler needs of the `Job` class, which it cannot import. */
export interface JobFaces {
  createJobFor(record: JobRecord): Job;
  overridesBelongsTo(record: JobRecord): boolean;
}

/** The life cycle of jobs. Every change of state goes through `#changeState`. */
export class Scheduler {
  readonly errors: ErrorReporter;
  readonly ui: UIThread;
  readonly events: EventDelivery;
  readonly pool: WorkerPool;
  readonly registry: JobRegistry;
  readonly timers = new TimerHeap();
  readonly index = this.createIndex();
  readonly line = new WaitingLine(this.index);
  readonly overflow = new Overflow(this);
  readonly dispatcher = new Dispatcher((time) => this.#startNext(time));
  readonly familyJoins = new FamilyJoins(this);
  readonly createJobFor: (record: JobRecord) => Job;
  readonly trackContext: boolean;
  readonly maxQueued: number;
  progressProvider: ProgressProvider | undefined;
  observers: readonly JobObserver[] = [];
  /** Absent until something waits, so that other programs do not pay for it. */
  coordination: Coordination | undefined;
  admission: 'open' | 'draining' | 'closed' = 'open';
  /** Jobs that have ended, and whose listeners are being told before they are scheduled again. */
  readonly #betweenRuns = new Set<JobRecord>();
  #suspended = false;

  constructor(settings: ManagerSettings, faces: JobFaces) {
    this.errors = new ErrorReporter(settings.onError);
    this.ui = new UIThread(settings.uiExecutor, (error) => this.errors.reportThrown(error));
    this.events = new EventDelivery(this.ui, this.errors);
    this.pool = new WorkerPool(settings.concurrency);
    this.registry = new JobRegistry(this.overflow, faces.overridesBelongsTo);
    this.createJobFor = faces.createJobFor;
    this.trackContext = settings.trackContext;
    this.maxQueued = settings.maxQueued;
    this.progressProvider = settings.progressProvider;
  }

  get suspended(): boolean {
    return this.#suspended;
  }

  set suspended(suspended: boolean) {
    if (suspended === this.#suspended) return;
    this.#suspended = suspended;
    this.line.resetPatience();
    this.noteDetail();
    this.dispatcher.request();
  }

  /** Returns a function that removes the observer. */
  observe(observer: JobObserver): () => void {
    this.observers = [...this.observers, observer];
    return () => void (this.observers = this.observers.filter((other) => other !== observer));
  }

  noteDetail(record?: JobRecord): void {
    for (const observer of this.observers) observer.detailChanged?.(record);
  }

  coordinate(): Coordination {
    // Waits are followed through tickets, so from now on every job needs one.
    if (this.coordination === undefined) this.overflow.admitAll();
    return (this.coordination ??= new Coordination(this));
  }

  createIndex(): RuleIndex<Claimant> {
    return new RuleIndex((error, owner) => this.errors.reportThrownSoon(error, owner && jobOf(owner)));
  }

  /** `monitor` tells who is calling, where the async context does not. */
  schedule(record: JobRecord, delay: number, monitor?: IProgressMonitor): void {
    if (record.state === WAITING || record.state === SLEEPING) return;
    if (this.admission !== 'open') checkAdmission(record, monitor);
    this.#schedule(record, delay);
  }

  /** A follow-up is never refused by a shutdown: it is let through by a drain, and else cancelled. */
  scheduleFollowUp(record: JobRecord, context: AsyncContext | undefined): void {
    if (record.state === WAITING || record.state === SLEEPING) return;
    if (context) context.runInAsyncScope(() => this.#schedule(record, 0));
    else this.#schedule(record, 0);
  }

  /** For a job from the overflow, which its submitter has long seen as scheduled. */
  takeReservedPlace(record: JobRecord, sequence: number): void {
    this.#changeState(record, WAITING, sequence);
  }

  /** Returns false if the job is running, and so can only be asked to stop. */
  cancel(record: JobRecord, reason?: unknown): boolean {
    const { run, rare } = record;
    if (rare?.rerun) rare.rerun.canceled = true;
    if (run === undefined) {
      if (record.state !== NONE) this.#end(record, NEVER_RAN);
      return true;
    }
    run.cancelRequested = true;
    this.noteDetail(record);
    if (run.stage !== 'aboutToRun') run.askToStop(reason);
    return false;
  }

  cancelFamily(family: unknown): void {
    const betweenRuns = [...this.#betweenRuns].filter((record) => this.registry.belongsTo(record, family));
    for (const record of [...betweenRuns, ...this.registry.find(family)]) this.cancel(record);
  }

  /** Returns false if the job is running. */
  sleep(record: JobRecord): boolean {
    const { state, run } = record;
    if (run && (run.stage !== 'aboutToRun' || run.cancelRequested)) return false;
    if (state === NONE) return true;
    if (run) record.extras.rerun = undefined;
    this.#putOff(record, Infinity);
    if (state !== SLEEPING) this.events.emit(record, 'sleeping');
    return true;
  }

  wakeUp(record: JobRecord, delay: number): void {
    if (record.state !== SLEEPING) return;
    this.#putOff(record, delay);
    if (delay === 0) this.events.emit(record, 'awake');
  }

  setPriority(record: JobRecord, priority: number): void {
    if (priority === record.priority) return;
    if (record.ticket) {
      this.overflow.keepOrderBefore(priority);
      record.extras.relistedAt = this.line.reserve();
    }
    this.registry.reclassify(record, priority);
    record.priority = priority;
    this.noteDetail(record);
    const { ticket } = record;
    if (ticket === undefined) return;
    record.ticket = this.line.add(record, record.rule, rankOf(priority), ticket.sequence);
    this.line.remove(ticket);
    this.coordination?.graph.targetMoved(record, false);
    this.dispatcher.request();
  }

  /** Starts a waiting job. Each seat that it needs must be free, or be among `loans`. */
  start(record: JobRecord, loans?: readonly Seat[]): void {
    const run = (record.run = new JobRun(record));
    run.takeSeats(loans);
    run.hold = this.index.grant(record.ticket!);
    record.rare?.series?.noteStart?.();
    this.#changeState(record, RUNNING);
    run.start();
  }

  /** Ends a run, or puts the job to sleep until its next attempt. */
  finish(run: JobRun, outcome: Outcome): void {
    const { record } = run;
    const retry = record.rare?.retry;
    const retryDelay = retry && !run.wasCanceled ? retry.nextDelay(record, outcome) : undefined;
    if (retryDelay === undefined || run.cancelRequested) return this.#endWithResult(record, outcome);
    this.#putOff(record, retryDelay);
    if (retryDelay > 0) this.events.queue(record, 'sleeping', retryDelay);
    run.monitor.disconnect();
    this.events.flush();
  }

  #startNext(time: number): boolean {
    if (this.coordination?.startNext()) return true;
    // Even with no worker free, since this is when the line learns which classes are being passed over.
    const ticket = this.#suspended ? undefined : this.line.peek(time, this.overflow.unseenRank);
    if (this.overflow.feedLine(ticket)) return true;
    if (ticket === undefined || !this.pool.hasFreeWorker) return false;
    this.line.noteStart(ticket, time);
    this.start(ticket.owner as JobRecord);
    if (this.pool.hasFreeWorker || this.coordination) return true;
    // No more can start. Another round would learn only this, and reading the clock for it costs as much as the rest.
    if (!this.#suspended) this.line.peek(time, this.overflow.unseenRank);
    return this.overflow.hasRunDry;
  }

  #schedule(record: JobRecord, delay: number): void {
    if (!this.#shouldSchedule(record)) return;
    const context = this.trackContext ? platform.captureContext() : undefined;
    if (record.state === RUNNING) {
      record.extras.rerun = { delay, context, canceled: false, isRepeat: false };
    } else if (record.state === NONE) {
      if (this.registry.queued >= this.maxQueued) throw queueFull(record);
      const series = record.rare?.series;
      const firstDelay = series ? this.errors.guard(record, () => series.begin(delay)) : delay;
      this.#admit(record, firstDelay ?? 0, context, firstDelay === undefined, series && wallClockOf(record));
    }
  }

  #shouldSchedule(record: JobRecord): boolean {
    const { job } = record;
    return job === undefined || Boolean(this.errors.guard(record, () => job.shouldSchedule()));
  }

  #admit(
    record: JobRecord,
    delay: number,
    context: AsyncContext | undefined,
    canceled: boolean,
    timeLeft?: () => number,
  ): void {
    const { rare } = record;
    record.context = context;
    if (rare) rare.rerun = undefined;
    this.#putOff(record, delay, timeLeft);
    this.events.queue(record, 'scheduled', delay);
    if (canceled || this.admission === 'closed' || record.signal?.aborted || rare?.group?.round?.canceling) {
      this.#endWithResult(record, NEVER_RAN);
    } else {
      record.watchForCancel();
    }
    this.events.flush();
  }

  /** Puts the job in line, after a sleep of `delay`. With `timeLeft`, the sleep goes by the wall clock. */
  #putOff(record: JobRecord, delay: number, timeLeft?: () => number): void {
    if (delay === 0) this.overflow.keepOrderBefore(record.priority);
    this.#changeState(record, delay === 0 ? WAITING : SLEEPING);
    if (delay === 0) return;
    const nap = timeLeft ? Math.min(delay, WALL_CLOCK_CHECK_MS) : delay;
    record.extras.timeLeft = timeLeft;
    record.extras.alarm = this.timers.set(nap, () => this.#putOff(record, timeLeft?.() ?? 0, timeLeft));
  }

  #endWithResult(record: JobRecord, outcome: Outcome): void {
    record.outcome = outcome;
    this.#end(record, outcome);
  }

  #end(record: JobRecord, outcome: Outcome): void {
    const { result, value } = outcome;
    const { submission, run, rare } = record;
    const joiners = rare?.joiners;
    const group = rare?.group;
    // A rerun or a follow-up may yet join the group.
    const releaseGroup = group?.keepOpen();
    if (rare?.series && run) planRepeat(run);
    record.forgetSchedule();
    this.#changeState(record, NONE);
    group?.noteResult(result);
    this.events.queue(record, 'done', undefined, result, value);
    record.context = undefined;
    if (rare?.rerun) this.#betweenRuns.add(record);

    // From here on users' code runs, and may schedule the job again.
    if (submission) settleSubmission(submission, record, outcome);
    run?.monitor.disconnect();
    rare?.progressShare?.credit(1);
    group?.cancelIfHookSaysSo(result);
    this.events.flush();
    if (result.severity === Status.ERROR && !submission) this.errors.report(result, record);
    if (joiners) this.events.afterListeners(() => joiners.forEach((joiner) => joiner(result)));
    if (rare) this.#betweenRuns.delete(record);
    if (rare?.rerun && record.state === NONE) this.#rerun(record, rare.rerun);
    if (releaseGroup) this.events.afterHandOver(releaseGroup);
  }

  #rerun(record: JobRecord, rerun: Rerun): void {
    const { delay, context, isRepeat } = rerun;
    const seriesHasEnded = isRepeat && (rerun.canceled || this.admission !== 'open');
    const wanted = !seriesHasEnded && this.#shouldSchedule(record);
    if (record.state !== NONE) return;
    record.extras.rerun = undefined;
    if (wanted) this.#admit(record, delay, context, rerun.canceled, isRepeat ? wallClockOf(record) : undefined);
  }

  #changeState(record: JobRecord, to: JobState, sequence?: number): void {
    const from = record.state;
    if (from === WAITING) {
      this.line.remove(record.ticket!);
      record.ticket = undefined;
    } else if (from === RUNNING) {
      record.run!.close();
      record.run = undefined;
    } else if (from === SLEEPING) {
      this.timers.clear(record.extras.alarm);
    }
    record.state = to;
    this.registry.move(record, from, to);
    if (to === WAITING) record.ticket = this.line.add(record, record.rule, rankOf(record.priority), sequence);
    record.rare?.group?.memberChanged(record, from);
    for (const observer of this.observers) observer.stateChanged?.(record, from);
    this.dispatcher.request();
  }
}
