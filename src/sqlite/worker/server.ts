import { platform } from '#platform';
import { soon } from '../../host/event-loop.js';
import { JobManager } from '../../jobs/api/job-manager.js';
import { recordOf } from '../../jobs/api/job.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { ShutdownError } from '../../jobs/values/errors.js';
import { RUNNING } from '../../jobs/values/job-state.js';
import { outcomeOfThrow } from '../../jobs/values/outcome.js';
import { PRIORITIES } from '../../jobs/values/priority.js';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import { OperationCanceledError } from '../../progress/errors.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { ServerSettings } from '../../queue/backend.js';
import { judgeLosses, type CrashVerdict } from '../../queue/crashes.js';
import { limitOf } from '../../queue/job-description.js';
import { KnownOperations } from '../../queue/known-operations.js';
import { isShuttingDown } from '../../queue/operation-job.js';
import type { ThreadRunner } from '../../threads/thread-runner.js';
import { ChildPassing } from './child-passing.js';
import { StoredKeys } from './stored-keys.js';
import { StoredLimits } from './stored-limits.js';
import { FencingTokens } from './fencing-tokens.js';
import { fromStoredText } from '../file/format.js';
import { IdleWaiters } from './idle-waiters.js';
import { hasEnded, readDescription, toInspection, UNREADABLE, unreadableJob, type JobRow } from '../tables/job-row.js';
import type { Lane } from './lane.js';
import { LineReader, type Loader } from './line-reader.js';
import { PassingMap } from '../tables/passing-map.js';
import { CANCELED, toEnding, type Store } from '../tables/store.js';
import type { ReadJob } from './read-job.js';
import { StoredRun, type RunHost } from './stored-run.js';
import { Stager } from './stager.js';

/** With more stored jobs than this in the manager, one that sleeps and has no rule to keep is left to the file. */
const CROWD = 2000;

/** Has a manager run the jobs of a store. */
export class Server implements RunHost, Loader {
  readonly manager: JobManager;
  readonly scheduler: Scheduler;
  readonly threads: ThreadRunner | undefined;
  readonly limits: StoredLimits;
  readonly keys: StoredKeys;
  readonly tokens: FencingTokens;
  readonly stager: Stager;
  readonly reader: LineReader;
  readonly passing: ChildPassing;
  /** The jobs in the manager that stand for a row, by id. */
  readonly loaded = new PassingMap<string, StoredRun>();
  /** The jobs that stand for a row, and also the jobs that are still leaving the manager. */
  readonly #inManager = new PassingMap<StoredRun, true>();
  readonly idleWaiters = new IdleWaiters(() => this.scheduler.isAboutToStart || this.reader.isReaching);
  readonly #operations: KnownOperations;
  #stopObserving: (() => void) | undefined;
  #wasStopped = false;
  #onShutdown: (() => void) | undefined;
  #onIdle: (() => void) | undefined;
  #finished: Promise<void> | undefined;

  constructor(
    readonly store: Store,
    { manager, concurrency, threads }: ServerSettings,
  ) {
    this.manager = manager ?? new JobManager({ concurrency });
    this.scheduler = schedulerOf(this.manager);
    this.#operations = new KnownOperations(store.settings.operations, (error) => store.report(error));
    this.threads = threads;
    this.limits = new StoredLimits(this.scheduler, manager && concurrency, threads?.slots);
    this.keys = new StoredKeys(store, this.scheduler);
    this.tokens = new FencingTokens(store.stored);
    this.stager = new Stager(store, (id, priority) => this.noteWaiting(id, priority));
    this.reader = new LineReader(this);
    this.passing = new ChildPassing(this.scheduler);
  }

  get isStopped(): boolean {
    return this.#wasStopped || this.scheduler.admission !== 'open' || this.isShuttingDown;
  }

  get isClosing(): boolean {
    return this.isStopped;
  }

  get isShuttingDown(): boolean {
    return isShuttingDown(this);
  }

  get couldStartJob(): boolean {
    const { hasFreeWorker, suspended } = this.scheduler;
    return hasFreeWorker && !suspended && !this.limits.throttles.some((throttle) => throttle.blocks());
  }

  get isIdle(): boolean {
    return this.couldStartJob && !this.scheduler.hasReadyJobs;
  }

  get isCrowded(): boolean {
    return this.loaded.size > Math.min(CROWD, this.scheduler.maxQueued / 2);
  }

  /** `onShutdown` is called once the manager has been shut down, and the last stored job has ended. */
  start(onShutdown: () => void): void {
    this.#onShutdown = onShutdown;
    this.store.tryToRead(() => {
      this.#readSettings();
      this.tokens.start();
      this.keys.start();
    });
    this.#stopObserving = this.scheduler.observe({ detailChanged: (record) => record || this.#noticeShutdown() });
    this.stager.review();
    this.reader.start(this.limits.pause());
    for (const id of this.store.joins.ids()) if (this.isAwaited(id)) this.noteAwaited(id);
    this.#noticeShutdown();
  }

  /** Another store has written. It may have added jobs, or changed the settings or the schedules. */
  catchUp(): void {
    this.#readSettings();
    this.keys.catchUp();
    this.stager.review();
    for (const priority of PRIORITIES) this.reader.noteArrival(priority);
    this.reader.readNews();
  }

  /** A call has changed the job's row, in this store or in another. */
  noteChange(id: string): void {
    const { journal, jobs, watchers } = this.store;
    const [job, row] = [this.loaded.get(id), jobs.glance(id)];
    if (job?.isEnding) return;
    job?.noteHistory();
    if (job && (row?.place !== job.place || hasEnded(row.state))) job.unload();
    else if (job && row!.stopping === 'cancel') job.stop('cancel');
    // The row decides what follows a run that is handed back, and has the replacement follow.
    else if (job && row!.stopping === 'replace') job.stop('interruption');
    else if (job && row!.state !== 'running') {
      // A job that holds its rule keeps its place when a caller of `share` raises its priority.
      if (row!.holds && row!.priority < job.getPriority()) job.setPriority(row!.priority);
      if (row!.state === 'waiting') job.endSleep();
    } else if (row?.stopping === 'cancel' && row.state !== 'running') {
      // The cancel came as its attempt failed, and it has left the manager for its delay.
      const committed = (hasEnded: boolean): void => {
        if (hasEnded) watchers.tell(id, () => toInspection({ ...CANCELED, runs: row.runs }));
      };
      journal.write({ apply: () => jobs.endIfCanceled(row.place), committed });
    }
    if (this.isAwaited(id)) this.noteAwaited(id);
  }

  /** This store has added, replaced or shared a job with a key. */
  noteKeyedJob(id: string): void {
    const row = this.store.tryToRead(() => (this.noteChange(id), this.store.jobs.glance(id)));
    if (row?.state === 'waiting') this.reader.noteArrival(row.priority);
    // The job's former due time must not keep the process alive.
    this.stager.review();
  }

  /** The replacement that waited for the end of a run has taken the job's row. */
  noteReplaced(id: string): void {
    this.noteKeyedJob(id);
    const row = this.store.tryToRead(() => this.store.jobs.glance(id));
    if (row) this.store.watchers.tell(id, () => toInspection(row));
  }

  publishProgress(): void {
    for (const job of this.#inManager.keys()) job.publishProgress();
  }

  /** A job has been added, retried or woken. */
  noteWaiting(id: string, priority: number): void {
    this.loaded.get(id)?.endSleep();
    this.reader.noteArrival(priority);
    if (this.isAwaited(id)) this.noteAwaited(id);
  }

  /** A job can lend its worker only to one that is in the manager. */
  noteAwaited(id: string): void {
    soon(() => {
      if (this.isStopped) return this.#refuseWaitsFor(id);
      const row = this.loaded.has(id) ? undefined : this.store.tryToRead(() => this.store.jobs.find(id));
      if (row) this.reader.loadEarly(row, true);
    });
  }

  isAwaited(id: string): boolean {
    return this.store.joins.of(id).some(({ waiters }) => waiters > 0);
  }

  isHeldBack(key: KeyLimit['key']): boolean {
    return this.keys.hindranceOf(key) !== undefined;
  }

  read(row: JobRow): ReadJob | undefined {
    const id = fromStoredText(row.id);
    const earlier = this.loaded.get(id);
    if (earlier?.place === row.place || this.isStopped) return undefined;
    // Another store has retried the job, or removed it and used its id again.
    earlier?.unload();
    const description = readDescription(row.description);
    if (description === UNREADABLE) return this.#fail(id, row, unreadableJob(id));
    const core = this.#operations.find(id, description.operation);
    if (core === undefined) return undefined;
    const verdict = row.holds ? this.#judgeLosses(id, row) : undefined;
    if (verdict?.kind === 'giveUp') return this.#fail(id, row, verdict.error);
    const losses = verdict?.kind === 'runAlone' ? verdict.losses : 0;
    try {
      const { rule } = core.placeFor(description.input, {});
      const limit = limitOf(core, description);
      if (rule !== undefined) checkRule('rule', rule);
      return { id, row, description, core, losses, rule, limit, mayPass: rule !== undefined && this.#isUnderRule(row) };
    } catch (error) {
      return this.#fail(id, row, error);
    }
  }

  load(read: ReadJob, sequence: number | undefined, lane?: Lane): void {
    const { id, row, limit, description } = read;
    // The limit comes from the worker's operation, and the producer did not know of it.
    if (limit && !description.limit)
      this.store.journal.write({ needsNoSync: true, apply: () => this.store.jobs.giveLimit(row.place, limit) });
    const job = new StoredRun(this, read, lane);
    const record = recordOf(job);
    record.ensureExtras().sequence = sequence;
    if (row.holds) this.limits.restoreHold(job);
    this.loaded.set(id, job);
    this.#inManager.set(job, true);
    // A workflow is woken through its row.
    const delay = row.state !== 'sleeping' ? 0 : row.begun ? Infinity : Math.max(0, row.ready_at - Date.now());
    // Detached, or the job would see the async context of whichever call made room for it.
    platform.runDetached(() => this.scheduler.schedule(record, delay, Infinity));
    if (this.loaded.get(id) !== job) return;
    for (const { host, arrivals } of this.store.joins.of(id)) {
      if (host === this.scheduler) arrivals.forEach((arrival) => arrival(record));
    }
  }

  reload(id: string): void {
    const row = this.store.tryToRead(() => this.store.jobs.find(id));
    const belongsInManager = row?.state === 'waiting' || (row?.state === 'sleeping' && row.holds);
    const job = belongsInManager ? this.read(row) : undefined;
    if (job) this.load(job, undefined);
  }

  ruleOf(id: string): ISchedulingRule | undefined {
    const job = this.loaded.get(id);
    if (job) return job.getRule();
    const row = this.store.tryToRead(() => this.store.jobs.find(id));
    return row && !hasEnded(row.state) ? this.read(row)?.rule : undefined;
  }

  leftLane(lane: Lane): void {
    this.reader.leftLane(lane);
  }

  sleepsUntil(time: number): void {
    this.stager.noteSleeper(time);
  }

  detached({ id }: StoredRun): void {
    this.loaded.delete(id);
    if (this.isStopped) this.noteAwaited(id);
  }

  ended(job: StoredRun): void {
    this.#inManager.delete(job);
    this.#noticeShutdown();
    if (this.#inManager.size > 0) return;
    this.limits.rateLimiter.clearAlarm();
    this.#onIdle?.();
  }

  running(): JobRecord[] {
    const records = this.#inManager.keys().map((job) => recordOf(job));
    return records.filter(({ state }) => state === RUNNING);
  }

  /** Starts no more jobs. Resolves when those that run have ended, and their results are on disk. */
  finish(): Promise<void> {
    this.#stop();
    return (this.#finished ??= new Promise((resolve) =>
      this.#inManager.size === 0 ? resolve() : (this.#onIdle = resolve),
    ));
  }

  /** Asks the jobs that still run to stop, and takes no more notice of them. */
  abandon(): void {
    this.#stop();
    this.#stopObserving?.();
    const reason = new OperationCanceledError('The store was closed, and the job will run again when it is served');
    for (const job of this.#inManager.keys()) job.unload(reason);
  }

  #judgeLosses(id: string, { place }: JobRow): CrashVerdict | undefined {
    const { store } = this;
    const losses = store.tryToRead(() => store.jobs.lossesAt(place));
    return losses && judgeLosses(id, losses, store.settings.maxCrashes);
  }

  #isUnderRule({ parent }: JobRow): boolean {
    if (parent === null) return false;
    const [holder] =
      this.store.tryToRead(() => [...this.store.workflowTable.ruleHoldersFrom(fromStoredText(parent))]) ?? [];
    return holder !== undefined;
  }

  #readSettings(): void {
    this.limits.setSuspended(this.store.stored.get('suspended'));
    this.limits.setLimits(this.store.stored.get('limits'));
  }

  #noticeShutdown(): void {
    if (!this.isStopped || (this.#wasStopped && !this.isShuttingDown) || !this.#stopObserving) return;
    if (this.isShuttingDown) this.#stopObserving = void this.#stopObserving();
    // A drain must not run a job ahead of those that are only in the file.
    this.limits.pause();
    soon(() => {
      const { journal, jobs } = this.store;
      void this.finish().then(this.#onShutdown);
      journal.stopTryingAgain();
      if (!this.isShuttingDown) return;
      // At once, since the process may exit as soon as the shutdown's time is up.
      journal.write({ apply: () => this.#inManager.size > 0 && jobs.noteShutdown() });
      journal.flush();
    });
  }

  #stop(): void {
    if (this.#wasStopped) return;
    this.#wasStopped = true;
    this.stager.stop();
    this.keys.stop();
    for (const job of this.#inManager.keys()) if (job.getState() !== RUNNING) job.unload();
    this.limits.rateLimiter.clearAlarm();
    for (const id of this.store.joins.ids()) this.#refuseWaitsFor(id);
  }

  /** A job that waits for one which can no longer start would hold up the close for ever. */
  #refuseWaitsFor(id: string): void {
    if (this.loaded.has(id)) return;
    for (const join of this.store.joins.of(id)) {
      if (join.waiters > 0) join.refuse(new ShutdownError('The store starts no more jobs, so this wait cannot end'));
    }
  }

  #fail(id: string, { place, runs }: JobRow, error: unknown): undefined {
    const { journal, jobs, watchers } = this.store;
    const { state, outcome } = toEnding(outcomeOfThrow(error));
    journal.write({
      apply: () => (jobs.replaceIfAsked(place, true) ? 'replaced' : jobs.end(place, state, outcome)),
      committed: (change) => {
        if (!change) return;
        this.store.report(error);
        if (change === 'replaced') this.noteReplaced(id);
        else watchers.tell(id, () => toInspection({ state, outcome, runs }));
      },
    });
  }
}
