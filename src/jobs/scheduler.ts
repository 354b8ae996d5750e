import { platform } from '#platform';
import { onAbort } from '../host/abort-listeners.js';
import { quote } from '../host/arguments.js';
import type { AsyncContext } from '../host/platform.js';
import { TimerHeap } from '../host/timer-heap.js';
import { Status } from '../progress/status.js';
import { RuleIndex } from '../rules/rule-index.js';
import { UIThread } from '../ui/ui-thread.js';
import { Dispatcher } from './dispatcher.js';
import { ErrorReporter } from './error-reporter.js';
import { QueueFullError } from './errors.js';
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
import { rankOf } from './priority.js';
import type { ProgressProvider } from './progress-provider.js';
import { settleSubmission } from './submission.js';
import type { Claimant } from './ticket.js';
import { WaitingLine } from './waiting-line.js';
import { WorkerPool, type Worker } from './worker-pool.js';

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
  readonly index = new RuleIndex<Claimant>((error, owner) => this.errors.reportThrownSoon(error, owner));
  readonly line = new WaitingLine(this.index);
  readonly dispatcher = new Dispatcher((time) => this.#startNext(time));
  readonly familyJoins = new FamilyJoins(this);
  readonly createJobFor: (record: JobRecord) => Job;
  readonly trackContext: boolean;
  readonly #maxQueued: number;
  progressProvider: ProgressProvider | undefined;
  observers: readonly JobObserver[] = [];
  #suspended = false;

  constructor(settings: ManagerSettings, faces: JobFaces) {
    this.errors = new ErrorReporter(settings.onError);
    this.ui = new UIThread(settings.uiExecutor, (error) => this.errors.reportThrown(error));
    this.events = new EventDelivery(this.ui, this.errors);
    this.pool = new WorkerPool(settings.concurrency);
    this.registry = new JobRegistry(faces.overridesBelongsTo);
    this.createJobFor = faces.createJobFor;
    this.trackContext = settings.trackContext;
    this.#maxQueued = settings.maxQueued;
    this.progressProvider = settings.progressProvider;
  }

  get suspended(): boolean {
    return this.#suspended;
  }

  set suspended(suspended: boolean) {
    if (suspended === this.#suspended) return;
    this.#suspended = suspended;
    this.line.resetPatience();
    this.dispatcher.request();
  }

  /** Returns a function that removes the observer. */
  observe(observer: JobObserver): () => void {
    this.observers = [...this.observers, observer];
    return () => void (this.observers = this.observers.filter((other) => other !== observer));
  }

  schedule(record: JobRecord, delay: number): void {
    if (record.state === WAITING || record.state === SLEEPING || !this.#shouldSchedule(record)) return;
    const context = this.trackContext ? platform.captureContext() : undefined;
    if (record.state === RUNNING) {
      record.extras.rerun = { delay, context, canceled: false };
    } else if (record.state === NONE) {
      if (this.registry.queued >= this.#maxQueued) {
        throw new QueueFullError(`Cannot schedule ${quote(record.name)}: maxQueued is ${this.#maxQueued} jobs`);
      }
      this.#admit(record, delay, context, false);
    }
  }

  /** Returns false if the job is running, and so can only be asked to stop. */
  cancel(record: JobRecord, reason?: unknown): boolean {
    const { run, rare } = record;
    if (rare?.rerun) rare.rerun.canceled = true;
    if (run === undefined) {
      if (record.state !== NONE) this.#end(record, NEVER_RAN);
      return true;
    }
    if (run.cancelRequested) return false;
    run.cancelRequested = true;
    if (run.stage === 'aboutToRun') return false;
    run.monitor.cancel(reason);
    if (record.run === run && record.job) this.errors.guard(record, () => record.publicJob['canceling']());
    return false;
  }

  /** Returns false if the job is running. */
  sleep(record: JobRecord): boolean {
    const { state, run } = record;
    if (run && (run.stage !== 'aboutToRun' || run.cancelRequested)) return false;
    if (state === NONE) return true;
    record.extras.rerun = undefined;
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
    const { ticket } = record;
    if (ticket && priority !== record.priority) {
      record.ticket = this.line.add(record, record.rule, rankOf(priority), ticket.sequence);
      this.line.remove(ticket);
      this.registry.reclassify(record, priority);
      this.dispatcher.request();
    }
    record.priority = priority;
  }

  /** Ends the current run. */
  finish(record: JobRecord, outcome: Outcome): void {
    record.result = outcome.result;
    record.value = outcome.value;
    this.#end(record, outcome);
  }

  #startNext(time: number): boolean {
    if (this.#suspended) return false;
    // Even with no worker free, since this is when the line learns which classes are being passed over.
    const ticket = this.line.peek(time);
    if (ticket === undefined || !this.pool.hasFreeWorker) return false;
    this.line.noteStart(ticket, time);
    this.#start(ticket.owner, this.pool.take());
    return true;
  }

  #start(record: JobRecord, worker: Worker): void {
    const run = (record.run = new JobRun(record, worker));
    run.hold = this.index.grant(record.ticket!);
    this.#changeState(record, RUNNING);
    run.start();
  }

  #shouldSchedule(record: JobRecord): boolean {
    const { job } = record;
    return job === undefined || Boolean(this.errors.guard(record, () => job.shouldSchedule()));
  }

  #admit(record: JobRecord, delay: number, context: AsyncContext | undefined, canceled: boolean): void {
    const { rare } = record;
    record.context = context;
    if (rare) rare.rerun = undefined;
    this.#putOff(record, delay);
    this.events.queue(record, 'scheduled', delay);
    if (canceled || rare?.signal?.aborted) this.finish(record, NEVER_RAN);
    else if (rare) this.#watchForCancel(record);
    this.events.flush();
  }

  /** Listens only while the job is scheduled, so that a long-lived signal does not keep finished jobs. */
  #watchForCancel(record: JobRecord): void {
    const { extras } = record;
    const { signal, progressShare } = extras;
    if (signal) extras.unwatchSignal = onAbort(signal, () => this.cancel(record, signal.reason));
    progressShare?.link.watch(() => this.cancel(record));
  }

  /** Puts the job in line, after a sleep of `delay`. */
  #putOff(record: JobRecord, delay: number): void {
    this.#changeState(record, delay === 0 ? WAITING : SLEEPING);
    if (delay > 0) record.extras.alarm = this.timers.set(delay, () => this.#changeState(record, WAITING));
  }

  #end(record: JobRecord, outcome: Outcome): void {
    const { result, value } = outcome;
    const { submission, run, rare } = record;
    const joiners = rare?.joiners;
    record.submission = record.context = undefined;
    if (rare) {
      rare.unwatchSignal?.();
      rare.progressShare?.link.unwatch();
      rare.joiners = rare.unwatchSignal = undefined;
    }
    this.#changeState(record, NONE);
    this.events.queue(record, 'done', undefined, result, value);

    // From here on users' code runs, and may schedule the job again.
    if (submission) settleSubmission(submission, record, outcome);
    run?.monitor.disconnect();
    rare?.progressShare?.credit(1);
    this.events.flush();
    if (result.severity === Status.ERROR && !submission) this.errors.report(result, record);
    if (joiners) this.events.afterListeners(() => joiners.forEach((joiner) => joiner(result)));
    if (rare?.rerun && record.state === NONE) this.#rerun(record, rare.rerun);
  }

  #rerun(record: JobRecord, rerun: Rerun): void {
    const wanted = this.#shouldSchedule(record);
    if (record.state !== NONE) return;
    record.extras.rerun = undefined;
    if (wanted) this.#admit(record, rerun.delay, rerun.context, rerun.canceled);
  }

  #changeState(record: JobRecord, to: JobState): void {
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
    if (to === WAITING) record.ticket = this.line.add(record, record.rule, rankOf(record.priority));
    for (const observer of this.observers) observer.stateChanged?.(record, from);
    this.dispatcher.request();
  }
}
