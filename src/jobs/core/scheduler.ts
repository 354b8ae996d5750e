import { platform } from '#platform';
import { now } from '../../host/clock.js';
import type { AsyncContext } from '../../host/platform.js';
import type { Counted } from '../../host/slot-list.js';
import { TimerHeap } from '../../host/timer-heap.js';
import { Status } from '../../progress/status.js';
import { withdraw } from '../../rules/claim.js';
import type { Executor } from '../../ui/executor.js';
import type { UIThread } from '../../ui/ui-thread.js';
import type { ErrorReporter } from '../events/error-reporter.js';
import { EventDelivery } from '../events/event-delivery.js';
import { ListenerList, type Listener } from '../events/listener-list.js';
import type { Warnings } from '../events/warnings.js';
import type { Seat } from '../line/seat.js';
import type { Ticket } from '../line/ticket.js';
import { WorkerPool } from '../line/worker-pool.js';
import { QueueFullError } from '../values/errors.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../values/job-state.js';
import type { MonitorCalls } from '../values/monitor-calls.js';
import { NEVER_RAN, type Outcome } from '../values/outcome.js';
import { rankOf } from '../values/priority.js';
import type { PublicJob } from '../values/public-job.js';
import type { ActivityWatcher } from './activity-watcher.js';
import { answerFor } from './answer.js';
import type { JobObserver } from './job-observer.js';
import type { Delay, JobFeature, JobHost, JobRecord, Rerun } from './job-record.js';
import { NextAttempt, type Verdict } from './job-record.js';
import { JobRegistry, type ScheduledJobs } from './job-registry.js';
import { JobRun, type RunHost } from './job-run.js';
import { Starter, type Coordinator } from './starter.js';
import { Stopwatch } from './stopwatch.js';

const NO_DELAY: Delay = { ms: 0 };
/** Timers stand still while the machine sleeps, so a job that goes by the wall clock looks at it this often. */
const WALL_CLOCK_CHECK_MS = 60_000;

/** How far a shutdown has got. */
type Admission = 'open' | 'draining' | 'closed';

export interface SchedulerSettings {
  readonly concurrency: number;
  readonly strictLimit: boolean;
  readonly maxQueued: number;
  readonly trackContext: boolean;
  readonly errors: ErrorReporter;
  readonly warnings: Warnings;
  readonly ui: UIThread;
  readonly monitorCalls: MonitorCalls;
  readonly createPublicJob: (record: JobRecord) => PublicJob;
  readonly overridesBelongsTo: (job: PublicJob) => boolean;
}

/** The life cycle of jobs. Every change of state goes through `#changeState`. */
export class Scheduler implements JobHost {
  // The tools that it shares with all who work for the same manager.
  readonly errors: ErrorReporter;
  readonly warnings: Warnings;
  readonly ui: UIThread;
  readonly timers = new TimerHeap();
  readonly trackContext: boolean;
  readonly maxQueued: number;
  readonly monitorCalls: MonitorCalls;
  readonly createPublicJob: (record: JobRecord) => PublicJob;

  readonly #events: EventDelivery;
  readonly #stopwatch: Stopwatch;
  readonly #registry: JobRegistry;
  readonly #starter: Starter;
  readonly #runHost: RunHost;
  /** Jobs that have ended, and whose listeners are being told before they are scheduled again. */
  readonly #betweenRuns = new Set<JobRecord>();
  #observers: readonly JobObserver[] = [];
  #admission: Admission = 'open';
  #expectsProgress = false;

  constructor(settings: SchedulerSettings) {
    const errors = (this.errors = settings.errors);
    this.warnings = settings.warnings;
    this.ui = settings.ui;
    this.trackContext = settings.trackContext;
    if (this.trackContext) platform.followGlobalPromise();
    this.createPublicJob = settings.createPublicJob;
    this.monitorCalls = settings.monitorCalls;
    this.maxQueued = settings.maxQueued;
    this.#events = new EventDelivery(settings.ui, errors);
    this.#stopwatch = new Stopwatch(this.#events);
    this.#starter = new Starter(
      new WorkerPool(settings.concurrency, settings.strictLimit),
      (error, owner) => errors.reportThrownSoon(error, owner?.wholeJob as JobRecord | undefined),
      (record, loans) => this.#start(record, loans, true),
    );
    this.#registry = new JobRegistry(this.#starter.line, settings.overridesBelongsTo);
    this.#runHost = {
      starter: this.#starter,
      events: this.#events,
      trackContext: settings.trackContext,
      provideMonitor: undefined,
      finish: (run, verdict) => this.#finish(run, verdict),
    };
  }

  static of(record: JobRecord): Scheduler {
    return record.host as Scheduler;
  }

  /** The scheduled jobs, for reading. */
  get jobs(): ScheduledJobs {
    return this.#registry;
  }

  get waitingScopes(): Counted<Ticket> {
    return this.#starter.line.waitingScopes;
  }

  get admission(): Admission {
    return this.#admission;
  }

  /** There is no way back from `closed`. */
  restrictAdmission(to: 'draining' | 'closed'): void {
    if (this.#admission !== 'closed') this.#admission = to;
    this.detailChanged();
  }

  get suspended(): boolean {
    return this.#starter.suspended;
  }

  set suspended(suspended: boolean) {
    if (suspended === this.suspended) return;
    this.#starter.suspended = suspended;
    this.#starter.line.resetPatience();
    this.detailChanged();
    this.requestStarts();
  }

  get concurrency(): number {
    return this.#starter.pool.limit;
  }

  set concurrency(limit: number) {
    this.#starter.pool.limit = limit;
    this.requestStarts();
  }

  get isQueueFull(): boolean {
    return this.#registry.queued >= this.maxQueued;
  }

  /** Whether any waiting job is not known to be blocked. */
  get hasReadyJobs(): boolean {
    return this.#starter.line.hasReadyJobs;
  }

  /** It has yet to see whether it can start a job, as after a time slice. */
  get isAboutToStart(): boolean {
    return this.#starter.dispatcher.isEngaged;
  }

  get hasFreeWorker(): boolean {
    return this.#starter.pool.hasFreeSeat;
  }

  /** To be called when something outside the scheduler, such as a throttle, may have let a job go. */
  requestStarts(): void {
    this.#starter.dispatcher.request();
  }

  /** To be called when the limit of their pool has changed. */
  reviewSeats(seats: Iterable<Seat>): void {
    for (const seat of seats) this.#starter.coordinator?.seatChanged(seat);
  }

  /** A place at the back of the line, for the `sequence` of a job that is scheduled later. */
  reserveSequence(): number {
    return this.#starter.line.nextSequence();
  }

  /** Has a job hold its rule before it is scheduled, as between two attempts, whoever is in the way. */
  holdRule(record: JobRecord): void {
    record.ensureExtras().keptHold = record.rule && this.#starter.index.hold(record, record.rule);
  }

  provideMonitors(provide: RunHost['provideMonitor']): void {
    this.#runHost.provideMonitor = provide;
  }

  /** The coordinator, which `create` makes if there is none yet. */
  coordinate(create: (scheduler: Scheduler, starter: Starter) => Coordinator): Coordinator {
    return (this.#starter.coordinator ??= create(this, this.#starter));
  }

  /** Returns a function that removes the observer. */
  observe(observer: JobObserver): () => void {
    this.#observers = [...this.#observers, observer];
    return () => void (this.#observers = this.#observers.filter((other) => other !== observer));
  }

  watchActivity(watcher: ActivityWatcher): void {
    this.#starter.watcher = watcher;
  }

  /** Has the activity watcher hear of the next report. It is spared the others, which may come in a tight loop. */
  expectProgress(): void {
    this.#expectsProgress = true;
  }

  noteProgress(): void {
    if (!this.#expectsProgress) return;
    this.#expectsProgress = false;
    this.#starter.watcher?.moved();
  }

  detailChanged(record?: JobRecord): void {
    if (this.#observers.length > 0) for (const observer of this.#observers) observer.detailChanged?.(record);
  }

  addListener(listener: Listener, executor: Executor | undefined): () => void {
    this.#stopwatch.listenerComing();
    return this.#events.managerListeners.add(listener, executor);
  }

  /** The job's own listeners, to add one to. */
  listenersOf(record: JobRecord): ListenerList {
    this.#stopwatch.listenerComing(record);
    return (record.ensureExtras().listeners ??= new ListenerList());
  }

  removeListener(listener: Listener): void {
    this.#events.managerListeners.remove(listener);
  }

  /** Calls `callback` after the listeners on the default UI executor have heard of all that has happened so far. */
  afterListeners(callback: () => void): void {
    this.#events.afterListeners(callback);
  }

  /** Calls `callback` after all events so far have been handed to their executors. */
  afterHandOver(callback: () => void): void {
    this.#events.afterHandOver(callback);
  }

  /** No effect while the job waits or sleeps. While it runs, this asks for one more run. False if the job refuses. */
  schedule(record: JobRecord, ms: number, maxQueued = this.maxQueued): boolean {
    if (record.state === WAITING || record.state === SLEEPING) {
      noteRequest(record);
      return true;
    }
    if (!this.#shouldSchedule(record)) return false;
    const context = this.trackContext ? platform.captureContext() : undefined;
    const delay = ms === 0 ? NO_DELAY : { ms };
    if (record.state === RUNNING) {
      record.ensureExtras().rerun = { delay, context, canceled: false, isAutomatic: false };
      noteRequest(record);
    } else if (record.state === NONE) {
      if (this.#registry.queued >= maxQueued) throw queueFull(record, maxQueued);
      const first = record.features !== undefined ? firstDelay(record, record.features, delay) : delay;
      noteRequest(record);
      this.#admit(record, first ?? NO_DELAY, context, first === undefined);
    }
    return true;
  }

  cancel(record: JobRecord, reason?: unknown): boolean {
    const run = record.run as JobRun | undefined;
    if (record.extras?.rerun) record.extras.rerun.canceled = true;
    if (run === undefined) {
      if (record.state !== NONE) this.#end(record, NEVER_RAN);
      return true;
    }
    run.cancelRequested = true;
    this.detailChanged(record);
    if (run.stage !== 'aboutToRun') run.askToStop(reason);
    return false;
  }

  cancelFamily(family: unknown): void {
    const betweenRuns = [...this.#betweenRuns].filter((record) => this.#registry.belongsTo(record, family));
    for (const record of [...betweenRuns, ...this.#registry.find(family)]) this.cancel(record);
  }

  /** Returns false if the job is running. */
  sleep(record: JobRecord): boolean {
    const { state, run } = record;
    if (run && (run.stage !== 'aboutToRun' || run.cancelRequested)) return false;
    if (state === NONE) return true;
    if (run) record.ensureExtras().rerun = undefined;
    this.#putOff(record, Infinity);
    if (state !== SLEEPING) this.#events.emit(record, 'sleeping');
    return true;
  }

  wakeUp(record: JobRecord, ms: number): void {
    if (record.state !== SLEEPING) return;
    this.#putOff(record, ms);
    if (ms === 0) this.#events.emit(record, 'awake');
  }

  setPriority(record: JobRecord, priority: number): void {
    if (priority === record.priority) return;
    const { line, coordinator } = this.#starter;
    if (record.state === WAITING)
      line.moveJob(record, ruleToWaitFor(record), rankOf(record.priority), rankOf(priority));
    else this.#registry.reclassify(record, priority);
    record.priority = priority;
    this.detailChanged(record);
    if (record.state !== WAITING) return;
    coordinator?.jobMoved(record, WAITING);
    this.requestStarts();
  }

  /** Starts a waiting job out of turn. Only for one that has no rule or throttle, and whose body returns at once. */
  startWithoutWorker(record: JobRecord): void {
    this.#starter.time = now();
    this.#start(record, undefined, false);
  }

  #shouldSchedule(record: JobRecord): boolean {
    return record.job === undefined || askShouldSchedule(record, record.job);
  }

  #admit(record: JobRecord, delay: Delay, context: AsyncContext | undefined, canceled: boolean): void {
    record.context = context;
    if (record.extras !== undefined) record.extras.rerun = undefined;
    this.#putOff(record, delay.ms, delay.timeLeft);
    this.#events.queue(record, 'scheduled', delay.ms);
    if (
      canceled ||
      this.#admission === 'closed' ||
      (record.features !== undefined && !featuresAgree(record, record.features))
    ) {
      this.#end(record, (record.outcome = NEVER_RAN));
    }
    this.#events.flush();
  }

  /** Puts the job in line, after a sleep of `ms`. */
  #putOff(record: JobRecord, ms: number, timeLeft?: () => number): void {
    this.#stopwatch.lap(record);
    this.#changeState(record, ms === 0 ? WAITING : SLEEPING);
    if (ms > 0) this.#setAlarm(record, ms, timeLeft);
  }

  #setAlarm(record: JobRecord, ms: number, timeLeft: Delay['timeLeft']): void {
    const extras = record.ensureExtras();
    const nap = timeLeft ? Math.min(ms, WALL_CLOCK_CHECK_MS) : ms;
    extras.timeLeft = timeLeft;
    // Others may be waiting for the rule that it keeps.
    const keepAlive = extras.keepAlive || extras.keptHold !== undefined;
    extras.alarm = this.timers.set(nap, () => this.#putOff(record, timeLeft?.() ?? 0, timeLeft), keepAlive);
  }

  #start(record: JobRecord, loans: readonly Seat[] | undefined, needsWorker: boolean): void {
    const run = (record.run = new JobRun(this.#runHost, record, loans, needsWorker));
    this.#changeState(record, RUNNING);
    run.start();
  }

  #finish(run: JobRun, verdict: Verdict): void {
    const { record, monitor } = run;
    if (!(verdict instanceof NextAttempt)) return this.#end(record, (record.outcome = verdict));
    // A cancel can come while an async verdict is on its way.
    if (run.cancelRequested) return this.#finish(run, NEVER_RAN);
    const extras = record.ensureExtras();
    extras.attempt++;
    extras.attemptFailure = verdict.failure;
    if (verdict.keepsRule) [extras.keptHold, run.hold] = [run.hold, undefined];
    this.#putOff(record, verdict.delay);
    if (verdict.delay > 0) this.#events.queue(record, 'sleeping', verdict.delay);
    monitor.disconnect();
    this.#events.flush();
  }

  #end(record: JobRecord, outcome: Outcome): void {
    const { result } = outcome;
    const { features, run } = record;
    if (features !== undefined) for (const feature of features) feature.ending?.(record, outcome);
    const { answer, extras } = record;
    const measures = this.#stopwatch.stop(record);
    const join = extras?.join;
    record.answer = undefined;
    join?.members.delete(record);
    if (extras !== undefined) {
      extras.join = undefined;
      extras.attempt = 1;
      if (extras.attemptFailure !== undefined) extras.attemptFailure = undefined;
      if (extras.keptHold !== undefined) withdraw(extras.keptHold);
      extras.keptHold = undefined;
    }
    this.#changeState(record, NONE);
    if (measures !== undefined) this.#events.queueDone(record, outcome, measures);
    record.context = undefined;
    if (extras?.rerun !== undefined) this.#betweenRuns.add(record);

    // From here on users' code runs, and may schedule the job again.
    answer?.give(answerFor(outcome));
    run?.monitor.disconnect();
    if (features !== undefined) for (const feature of features) feature.ended?.(record, outcome);
    this.#events.flush();
    if (result.severity === Status.ERROR && answer === undefined) this.errors.report(result, record);
    if (join !== undefined) this.afterListeners(join.release.bind(join, result));
    if (extras !== undefined) this.#betweenRuns.delete(record);
    if (extras?.rerun !== undefined && record.state === NONE) this.#rerun(record, extras.rerun);
    if (features !== undefined) for (const feature of features) feature.settled?.(record);
  }

  #rerun(record: JobRecord, rerun: Rerun): void {
    const isDropped = rerun.isAutomatic && (rerun.canceled || this.#admission !== 'open');
    const isWanted = !isDropped && this.#shouldSchedule(record);
    if (record.state !== NONE) return;
    record.ensureExtras().rerun = undefined;
    if (isWanted) this.#admit(record, rerun.delay, rerun.context, rerun.canceled);
  }

  #changeState(record: JobRecord, to: JobState): void {
    const from = record.state;
    const starter = this.#starter;
    if (from === WAITING) {
      starter.line.removeJob(record, rankOf(record.priority));
    } else if (from === RUNNING) {
      (record.run as JobRun).close();
      record.run = undefined;
    } else if (from === SLEEPING) {
      this.timers.clear(record.extras?.alarm);
    }
    record.state = to;
    this.#registry.move(record, from, to);
    if (to === WAITING)
      starter.line.addJob(record, ruleToWaitFor(record), rankOf(record.priority), record.extras?.sequence);
    if (record.features !== undefined) for (const feature of record.features) feature.stateChanged?.(record, from);
    starter.coordinator?.jobMoved(record, from);
    for (const observer of this.#observers) observer.stateChanged?.(record, from);
    starter.dispatcher.request();
  }
}

function ruleToWaitFor({ rule, extras }: JobRecord): JobRecord['rule'] {
  return extras?.keptHold ? undefined : rule;
}

function askShouldSchedule(record: JobRecord, job: PublicJob): boolean {
  return Boolean(record.host.errors.guard(record, () => job.shouldSchedule()));
}

function noteRequest(record: JobRecord): void {
  if (record.features !== undefined) for (const feature of record.features) feature.requested?.(record);
}

function firstDelay(record: JobRecord, features: readonly JobFeature[], given: Delay): Delay | undefined {
  let delay: Delay | undefined = given;
  for (const feature of features) if (delay && feature.firstDelay) delay = feature.firstDelay(record, delay);
  return delay;
}

function featuresAgree(record: JobRecord, features: readonly JobFeature[]): boolean {
  // One of them may end the job itself.
  for (const feature of features) if (record.state !== NONE && feature.scheduled?.(record) === false) return false;
  return true;
}

function queueFull({ label }: JobRecord, maxQueued: number): QueueFullError {
  const problem = `${maxQueued} jobs are queued already, which is maxQueued`;
  return new QueueFullError(`Cannot schedule job ${label}: ${problem}. Pace producers with whenQueuedBelow().`);
}
