import { soon } from '../../host/event-loop.js';
import { NativePromise } from '../../host/native-promise.js';
import { recordOf } from '../../jobs/api/job.js';
import { NextAttempt, type JobFeature, type JobRecord, type Run, type Verdict } from '../../jobs/core/job-record.js';
import { exemptFromRate, keyOf, leaveKey } from '../../jobs/features/key-limits.js';
import { NONE, RUNNING, SLEEPING, type JobState } from '../../jobs/values/job-state.js';
import { NEVER_RAN, type Outcome } from '../../jobs/values/outcome.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import type { ProgressState } from '../../progress/task-progress.js';
import type { StoredLogLine } from '../../queue/backend.js';
import type { RunHistory, Sleep } from '../../queue/history/history-storage.js';
import { runTimeoutOf, type JobDescription } from '../../queue/job-description.js';
import { OperationJob, type Lender, type RunPlace } from '../../queue/operation-job.js';
import { STORED, type StoredAttempt } from '../../queue/stored-attempt.js';
import type { ChildPassing } from './child-passing.js';
import { StoredHistory, type HistoryHost } from './stored-history.js';
import type { StoredKeys } from './stored-keys.js';
import type { StoredLimits } from './stored-limits.js';
import type { Change } from '../tables/change-queue.js';
import type { FencingTokens } from './fencing-tokens.js';
import { readDescription, toInspection } from '../tables/job-row.js';
import type { Lane } from './lane.js';
import type { ReadJob } from './read-job.js';
import { Suspect } from './quarantine.js';
import { CANCELED, toEnding, type Ending } from '../tables/store.js';

/** A longer description is read again for each attempt, and takes no memory in between. */
const MOST_CHARACTERS_KEPT = 256;

const REPLACED = Symbol('replaced');

/** What a stored job needs of the server that has put it into the manager. */
export interface RunHost extends RunPlace, HistoryHost {
  readonly passing: ChildPassing;
  readonly limits: StoredLimits;
  readonly keys: StoredKeys;
  readonly tokens: FencingTokens;
  /** No more jobs start. */
  readonly isStopped: boolean;
  readonly isShuttingDown: boolean;
  /** The manager has so many stored jobs that a sleeper should be left to the file. */
  readonly isCrowded: boolean;
  isAwaited(id: string): boolean;
  /** The job has started or ended, and no longer stands for its lane. */
  leftLane(lane: Lane): void;
  /** The job no longer stands for its row. */
  detached(job: StoredRun): void;
  ended(job: StoredRun): void;
  sleepsUntil(time: number): void;
  noteReplaced(id: string): void;
  /** Puts a workflow that has left the manager before its end into it again, with the rule that it holds. */
  reload(id: string): void;
}

/**
 * A stored job while it is in the manager. Its body waits until the start is written, so that a crash can be counted.
 * It stays RUNNING until its result is on disk, so that no listener and no conflicting job can get ahead of that.
 */
export class StoredRun extends OperationJob implements JobFeature, Lender {
  readonly [STORED]: StoredAttempt;
  readonly id: string;
  readonly place: number;
  readonly #host: RunHost;
  #lane: Lane | undefined;
  #runs: number;
  #suspect: Suspect | undefined;
  readonly #json: string | undefined;
  /** Of the attempt whose start has been written. Each gets its own copy of the input. */
  #description: JobDescription | undefined;
  /** Only such a job can be replaced. */
  readonly #hasKey: boolean;
  readonly #isChild: boolean;
  readonly #mayPass: boolean;
  /** As a workflow. */
  #hasBegun: boolean;
  /** A workflow's run has heard of a cancel through the manager, and stored it, or has been handed back. */
  #hasRunEndedEarly = false;
  /** Of its latest run. */
  #token = 0;
  /** From when its row is put off until the manager has put it off too. A wake-up meanwhile has to wait for that. */
  #fallingAsleep: { isWoken: boolean } | undefined;
  #isDetached = false;
  /** It is to leave the manager as soon as its attempt is over. */
  #mustLeave = false;
  progress: ProgressState | undefined;
  /** Its row may have a result that is not yet on disk, and that nobody may hear of. */
  isEnding = false;

  constructor(host: RunHost, read: ReadJob, lane: Lane | undefined) {
    const { id, row, description, core, rule, limit, losses, mayPass } = read;
    const options = { manager: host.manager, priority: row.priority, rule, timeout: runTimeoutOf(core, description) };
    super(core, description.name, options, host);
    const { operation, trace } = description;
    const attempt = row.failures + 1;
    this[STORED] = { backend: host.store.backend, id, operation, trace, attempt, dueAt: row.ready_at };
    this.id = id;
    this.place = row.place;
    this.#host = host;
    this.#lane = lane;
    this.#runs = row.runs;
    this.#hasKey = row.job_key !== null;
    this.#isChild = row.parent !== null;
    this.#mayPass = mayPass;
    this.#hasBegun = row.begun === 1;
    this.#json = row.description.length <= MOST_CHARACTERS_KEPT ? row.description : undefined;
    const extras = recordOf(this).ensureExtras();
    extras.throttles = this.isWorkflow ? host.limits.throttlesOfWorkflow(this.#hasBegun) : host.limits.throttles;
    extras.attempt = attempt;
    if (limit) host.keys.attach(recordOf(this), limit);
    if (this.#hasBegun) exemptFromRate(recordOf(this));
    recordOf(this).addFeature(this);
    if (losses > 0) this.#becomeSuspect(losses);
  }

  /**
   * The job keeps its worker while its result is written. Otherwise any job could get the worker ahead of a job that
   * waits for the rule or the result.
   */
  get keepsWorker(): boolean {
    return this.getRule() !== undefined || this.#host.isAwaited(this.id);
  }

  get lender(): Lender {
    return this;
  }

  get #cancelWasAsked(): boolean {
    return this.stoppedFor === 'cancel';
  }

  /** A job that only waits is hardly ever the cause of a crash, so it keeps no other job out. */
  lendSlot(): Promise<void> {
    const written = this.#writeWaits(true);
    this.#clearSuspicion();
    return written;
  }

  takeSlotBack(): Promise<void> {
    return this.#writeWaits(false);
  }

  /** Takes the job out of the manager, and leaves its row as it is. */
  unload(reason?: unknown): void {
    this.#detach();
    this.stop('interruption', reason);
    this.#clearSuspicion();
  }

  /** Its row has been woken. A job that the application has put to sleep through the manager sleeps on. */
  endSleep(): void {
    if (this.#fallingAsleep) this.#fallingAsleep.isWoken = true;
    else if (this.getState() === SLEEPING && (this.#hasBegun || recordOf(this).extras!.alarm?.live)) this.wakeUp();
  }

  /** Writes the latest progress down, for `inspect` and for the other stores on the file. */
  publishProgress(): void {
    const { id, progress } = this;
    const { store } = this.#host;
    if (progress === undefined || this.#isDetached) return;
    const apply = (): void => (store.progress.set(id, progress), store.changes.add(id));
    store.journal.write({ apply, needsNoSync: true, refused() {} });
  }

  parked(): void {
    if (this.#mayPass) this.#host.passing.add(recordOf(this));
  }

  running(): void {
    const { rateLimiter, quarantine } = this.#host.limits;
    if (!this.#hasBegun) rateLimiter.countStart();
    if (this.#suspect) quarantine.noteStart(this.#suspect);
    this.#leaveLane();
  }

  progressed(): void {
    this.noteProgress();
  }

  askedToStop(run: Run): void {
    this.noteStop();
    this.#hasRunEndedEarly ||= this.isWorkflow && run.cancelRequested;
    if (!run.cancelRequested || this.#isDetached || !this.#cancelWasAsked) return;
    const { journal, jobs } = this.#host.store;
    journal.write({ apply: () => jobs.noteCancelOfRun(this.place) });
  }

  review(run: Run, outcome: Outcome): Verdict | Promise<Verdict> {
    const description = this.#description;
    this.#description = undefined;
    this.finishReports();
    if (this.#isDetached) return NEVER_RAN;
    // Nothing has been written, which `ended` will see to.
    if (description === undefined) return outcome;
    const { attempt } = run.record;
    const answered = this.askAboutRetry(run, outcome, attempt, description);
    return answered ? answered.then(() => this.#conclude(outcome, attempt)) : this.#conclude(outcome, attempt);
  }

  #conclude(outcome: Outcome, attempt: number): Verdict | Promise<Verdict> {
    if (this.#isDetached) return NEVER_RAN;
    if (this.#hasBegun) exemptFromRate(recordOf(this));
    const next = this.stepAfter(outcome, attempt);
    if (next.kind === 'handBack') return this.#writeVerdict(NEVER_RAN, this.#release());
    if (next.kind === 'sleep') return this.#writeVerdict(new NextAttempt(Infinity, true), this.#putToSleep(next));
    if (next.kind === 'end') {
      this.isEnding = true;
      // A parent reads its child's result from the file, and must not act on one that is not yet on disk.
      const canShareSync = !this.keepsWorker && !this.#hasKey && !this.#isChild;
      return this.#writeVerdict(outcome, this.#end(toEnding(outcome)), canShareSync);
    }
    const keepsRule = next.keepsRule || this.getRule() === undefined;
    // A job that gives up its rule leaves the manager, and must not start again before it has.
    const delay = keepsRule ? next.delay : Math.max(next.delay, 1);
    return this.#writeVerdict(
      new NextAttempt(delay, keepsRule, outcome.result),
      this.#putOff(outcome, next.delay, keepsRule),
    );
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (from !== RUNNING || record.state === NONE) return;
    const isWoken = this.#fallingAsleep?.isWoken;
    this.#fallingAsleep = undefined;
    if (this.#cancelWasAsked) soon(() => this.stop('cancel'));
    else if (this.#mustLeave || this.#isDetached || this.#host.isStopped) soon(() => this.unload());
    else if (isWoken) soon(() => this.endSleep());
  }

  ended(record: JobRecord, outcome: Outcome): void {
    // Somebody has cancelled it through the manager, as a view does.
    const isCanceled = !this.#isDetached && (this.#cancelWasAsked || !this.#host.isShuttingDown);
    if (isCanceled && !this.#hasBegun) {
      void this.#writeVerdict(outcome, this.#end(outcome === NEVER_RAN ? CANCELED : toEnding(outcome)));
    } else {
      this.#detach();
    }
    this.#clearSuspicion();
    this.#leaveLane();
    if (isCanceled && this.#hasBegun && !this.#hasRunEndedEarly) this.#storeCancel();
    // At once, so that no other job gets its rule.
    if (this.#hasBegun && (isCanceled || this.#hasRunEndedEarly)) this.#host.reload(this.id);
    leaveKey(record);
    this.#host.ended(this);
  }

  protected sendProgress(progress: ProgressState): void {
    this.progress = progress;
    for (const watcher of this.#host.store.watchers.of(this.id)) watcher.progressed(progress);
    this.publishProgress();
  }

  /** The lines are given up if the disk refuses them, so that they hold up no result. */
  protected sendLog(lines: readonly StoredLogLine[]): void {
    if (this.#isDetached) return;
    const { journal, history } = this.#host.store;
    const token = this.#token;
    journal.write({ apply: () => history.addLines(this.place, token, lines), needsNoSync: true, refused() {} });
  }

  protected openHistory(): RunHistory {
    const writer = { id: this.id, place: this.place, token: this.#token, hasRule: this.getRule() !== undefined };
    return new StoredHistory(this.#host, writer, () => (this.#hasBegun = true));
  }

  protected async run(monitor: IProgressMonitor): Promise<unknown> {
    const { token, change } = this.#host.tokens.next();
    await new NativePromise<void>((resolve) => this.#writeStart(token, change, resolve));
    const description = this.#description;
    if (description === undefined || monitor.isCanceled()) return Status.CANCEL_STATUS;
    const { attempt } = recordOf(this);
    return this.work({ id: this.id, attempt, description, fencingToken: token }, monitor);
  }

  #writeStart(token: number, reservation: Change | undefined, written: () => void): void {
    const { journal, jobs, watchers } = this.#host.store;
    const isAlone = this.#host.limits.quarantine.isAlone(this.#suspect);
    if (reservation) journal.write(reservation);
    journal.write({
      needsNoSync: true,
      apply: () => {
        if (!jobs.start(this.place, token, isAlone)) return undefined;
        const limited = keyOf(recordOf(this));
        if (limited && !this.#hasBegun) this.#host.keys.countStart(limited);
        return this.#json ?? jobs.descriptionAt(this.place);
      },
      committed: (json) => {
        written();
        if (json === undefined) return;
        this.#description = readDescription(json);
        this.#token = token;
        this.progress = undefined;
        this.#runs++;
        for (const watcher of watchers.of(this.id)) watcher.started(this.#runs);
      },
      dropped: () => (this.#detach(), written()),
    });
  }

  #writeWaits(waits: boolean): Promise<void> {
    const { journal, jobs } = this.#host.store;
    if (this.#isDetached) return NativePromise.resolve();
    return new NativePromise((written) =>
      journal.write({
        needsNoSync: true,
        apply: () => jobs.noteWaits(this.place, waits),
        committed: written,
        dropped: written,
      }),
    );
  }

  #writeVerdict<Result>(verdict: Verdict, change: Change<Result>, canShareSync = false): Promise<Verdict> {
    const { journal, jobs } = this.#host.store;
    return new NativePromise((resolve) =>
      journal.write<Result | typeof REPLACED>({
        canShareSync,
        needsNoSync: change.needsNoSync === true,
        // Decided in the transaction, since another process may have asked for it only just now.
        apply: () => (this.#hasKey && jobs.replaceIfAsked(this.place, this.isEnding) ? REPLACED : change.apply()),
        committed: (result) => {
          resolve(result === REPLACED ? NEVER_RAN : verdict);
          if (result === REPLACED) this.#makeWayForReplacement();
          else change.committed?.(result);
        },
        dropped: () => (this.#detach(), resolve(NEVER_RAN)),
      }),
    );
  }

  #makeWayForReplacement(): void {
    this.#detach();
    this.#hasBegun = false;
    this.#host.noteReplaced(this.id);
  }

  #storeCancel(): void {
    const { store } = this.#host;
    store.backend.cancel(this.id).catch((error: unknown) => store.backend.isClosed || store.report(error));
  }

  #end({ state, outcome }: Ending): Change<boolean> {
    const { jobs, watchers } = this.#host.store;
    return {
      apply: () => jobs.end(this.place, state, outcome),
      committed: (hasChanged) => {
        this.#detach();
        if (hasChanged) watchers.tell(this.id, () => toInspection({ state, outcome, runs: this.#runs }));
      },
    };
  }

  #putOff(outcome: Outcome, delay: number, keepsRule: boolean): Change<void> {
    const { jobs, history, watchers } = this.#host.store;
    const failure = toEnding(outcome).outcome!;
    const holds = keepsRule && (delay === 0 || this.getRule() !== undefined || !this.#host.isCrowded);
    return {
      apply: () => {
        history.addFailure(this.place, failure);
        jobs.putOff(this.place, delay, holds);
      },
      committed: () => {
        this.#fallingAsleep = { isWoken: false };
        this.#clearSuspicion();
        recordOf(this).ensureExtras().sequence = undefined;
        this.#mustLeave = !holds;
        if (!holds && !this.#cancelWasAsked) this.#sleepInFile();
        if (delay > 0 || !holds) this.#host.sleepsUntil(Date.now() + delay);
        watchers.tell(this.id, () => ({ state: 'sleeping', run: this.#runs }));
      },
    };
  }

  /** A workflow stays in the manager only to keep its rule. */
  #putToSleep(sleep: Sleep): Change<void> {
    const { store, limits } = this.#host;
    const holds = this.getRule() !== undefined;
    return {
      needsNoSync: true,
      apply: () => store.workflows.putToSleep(this.id, this.place, sleep, holds),
      committed: () => {
        const extras = recordOf(this).ensureExtras();
        this.#fallingAsleep = { isWoken: false };
        this.#clearSuspicion();
        extras.sequence = undefined;
        extras.throttles = limits.throttlesOfWorkflow(true).concat(keyOf(recordOf(this)) ?? []);
        // The manager counts an attempt for each run.
        extras.attempt--;
        if (!holds) this.#sleepInFile();
        if (sleep.until !== undefined) this.#host.sleepsUntil(sleep.until);
        store.watchers.tell(this.id, () => ({ state: 'sleeping', run: this.#runs }));
      },
    };
  }

  #release(): Change<void> {
    const { store } = this.#host;
    return {
      apply: () => store.jobs.release(this.place),
      committed: () => {
        this.#hasRunEndedEarly = true;
        this.#detach();
        const row = store.tryToRead(() => store.jobs.glance(this.id));
        if (row) store.watchers.tell(this.id, () => toInspection(row));
      },
    };
  }

  #becomeSuspect(losses: number): void {
    const { store, limits } = this.#host;
    const token = store.tryToRead(() => store.jobs.tokenAt(this.place)) ?? 0;
    const onCompany = (): void => store.journal.write({ apply: () => store.jobs.noteCompany(this.place) });
    this.#suspect = new Suspect(token, losses, onCompany);
    const extras = recordOf(this).ensureExtras();
    extras.throttles = limits.throttlesOf(this.#suspect, extras.throttles!);
    limits.quarantine.add(this.#suspect);
  }

  #clearSuspicion(): void {
    const suspect = this.#suspect;
    this.#suspect = undefined;
    if (suspect) this.#host.limits.quarantine.remove(suspect);
  }

  #leaveLane(): void {
    const lane = this.#lane;
    this.#lane = undefined;
    if (lane) this.#host.leftLane(lane);
  }

  #sleepInFile(): void {
    recordOf(this).ensureExtras().sleepsElsewhere = !this.#cancelWasAsked;
    this.#detach();
  }

  #detach(): void {
    if (!this.#isDetached) this.#host.detached(this);
    this.#isDetached = true;
  }
}
