import { platform } from '#platform';
import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import { afterTurn } from '../host/event-loop.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';
import type {
  Backend,
  BeginJoin,
  BulkAction,
  Inspection,
  JobFile,
  JobSummary,
  JobWatcher,
  Obstacle,
  ServerSettings,
  StoredSchedule,
} from '../queue/backend.js';
import { Closing } from '../queue/closing.js';
import type { Appended, HistoryPage, NewEntry } from '../queue/history/history-storage.js';
import type { NewJob } from '../queue/job-description.js';
import type { JobKey } from '../queue/job-keys.js';
import type { QueueLimits } from '../queue/limits.js';
import type { ListQuery, StoredState } from '../queue/listing.js';
import { toObstacle } from '../queue/obstacles.js';
import { closedError } from '../queue/queue-errors.js';
import { DEFAULT_RETENTION, type QueueSettings } from '../queue/queue-options.js';
import { noteServing } from '../queue/queue-tracer.js';
import type { Timing } from '../queue/schedule.js';
import { startSchedule } from '../queue/schedule-times.js';
import { backUp } from './file/backup.js';
import { FileStorage } from './file/file-storage.js';
import { readJobFile } from './tables/job-file.js';
import { readDescription } from './tables/job-row.js';
import { toNewRow } from './tables/job-table.js';
import type { JournalListener } from './tables/journal.js';
import { meetKeyHolder } from './tables/keyed-jobs.js';
import { IN_MEMORY, MemoryStorage } from './file/memory-storage.js';
import { findObstacle } from './worker/obstacles.js';
import { JobActions } from './job-actions.js';
import { OtherStores } from './other-stores.js';
import { Retention } from './tables/retention.js';
import { Server } from './worker/server.js';
import { Serving } from './worker/serving.js';
import { isLoss, toStoreError } from './file/store-errors.js';
import { Store } from './tables/store.js';
import { joinStoredJob } from './worker/stored-join.js';
import { announceTouchedJobs } from './worker/touched-jobs.js';

const GRACE_MS = 250;

/** The calls of a `JobStore`. Each change is decided inside its transaction, and reaches the manager after the commit. */
export class StoreBackend implements Backend {
  /** The journal splits a step into short commits, and a smaller step would leave more commits part full. */
  readonly bulkStep = 1000;
  readonly noun = 'store';
  readonly name: string;
  readonly location: string;
  readonly #store: Store;
  readonly #serving: Serving;
  readonly #others: OtherStores;
  readonly #actions: JobActions;
  readonly #backups = new Set<Promise<unknown>>();
  #retention: Retention | undefined;
  readonly #closing = new Closing((deadline) => this.#close(deadline));
  /** What has been done to the store's files, for `close` to reject with. */
  #loss: unknown;

  constructor(
    path: string,
    isShared: boolean,
    readonly settings: QueueSettings,
    /** Whether a file that is empty or of an earlier format is refused. */
    takesFileAsItIs = false,
  ) {
    this.name = basename(path);
    this.location = path === IN_MEMORY ? `${path}${randomUUID()}` : path;
    const storage = path === IN_MEMORY ? new MemoryStorage() : new FileStorage(path, isShared, takesFileAsItIs);
    try {
      this.#store = new Store(storage, this, this.#journalListener());
      this.#serving = new Serving(this.#store, () => this.#others.lookAtAllJobs());
      this.#others = new OtherStores(this.#store, this.#serving, isShared);
      this.#actions = new JobActions(this.#store, this.#serving);
      this.#serving.review();
    } catch (error) {
      storage.close();
      throw toStoreError(error, path);
    }
    this.#store.journal.checkOpen();
    this.#others.start();
    if (settings.retention !== undefined) this.#retention = new Retention(this.#store, settings.retention);
  }

  get #server(): Server | undefined {
    return this.#serving.server;
  }

  get isClosed(): boolean {
    return this.#store.journal.isClosed;
  }

  /** A store takes any rule. */
  checkJob(): void {}

  async add(id: string, { description }: NewJob, delay: number): Promise<void> {
    const { journal, jobs, sleepers } = this.#store;
    const row = toNewRow(id, description);
    const dueAt = dueAfter(delay);
    const noteNew = (): void =>
      dueAt === undefined ? this.#server?.noteWaiting(id, row.priority) : this.#server?.sleepsUntil(dueAt);
    await journal.request(
      () => jobs.add(row, dueAt),
      (isNew) => isNew && noteNew(),
      () => sleepers.wakeDue(),
    );
  }

  async addWithKey(id: string, { description }: NewJob, delay: number, key: JobKey): Promise<string> {
    const store = this.#store;
    const call = { id, key, description, dueAt: dueAfter(delay) };
    const met = await store.journal.request(
      () => meetKeyHolder(store, call),
      ({ id, hasChanged }) => hasChanged && this.#server?.noteKeyedJob(id),
      () => store.sleepers.wakeDue(),
    );
    return met.id;
  }

  nameOf(id: string): Promise<string | undefined> {
    return this.#read(({ jobs }) => {
      const row = jobs.find(id);
      return row && readDescription(row.description).name;
    });
  }

  inspect(id: string): Promise<Inspection> {
    return this.#read(() => this.#inspect(id));
  }

  fileOf(id: string): Promise<JobFile | undefined> {
    return this.#read((store) => {
      const file = readJobFile(id, store, this.#server?.loaded.get(id)?.progress);
      if (file) this.#makeResultSafe(file);
      return file;
    });
  }

  watch(id: string, watcher: JobWatcher): () => void {
    // First the news, so that this watcher does not hear of an earlier job with this id.
    const inspection = this.#store.tryToRead(() => (this.#store.isShared && this.#others.catchUp(), this.#inspect(id)));
    if (inspection === undefined) return (watcher.abandoned(), () => {});
    const unwatch = this.#store.watchers.add(id, watcher);
    watcher.inspected(inspection);
    this.#others.reviewTimer();
    return unwatch;
  }

  join(id: string, monitor: IProgressMonitor | undefined, begin: BeginJoin): Promise<Status> {
    return joinStoredJob(id, monitor, begin, this.#serving.nearestServing);
  }

  async cancel(id: string): Promise<boolean> {
    const { state, goesOn } = await this.#actions.cancel(id);
    return state !== 'running' && !goesOn;
  }

  async retry(id: string, restart: boolean): Promise<Inspection['state']> {
    const { state, refusal } = await this.#actions.retry(id, undefined, restart);
    if (refusal) throw refusal();
    return state;
  }

  async remove(id: string): Promise<boolean> {
    const { state, refusal } = await this.#actions.remove(id);
    if (refusal) throw refusal();
    return state !== 'running';
  }

  changeAll(action: BulkAction, ids: readonly string[], states: readonly StoredState[]): Promise<number> {
    return this.#actions.changeAll(action, ids, states);
  }

  async wakeUp(id: string): Promise<boolean> {
    const { journal, jobs, sleepers } = this.#store;
    const woken = await journal.request(
      () => {
        const row = jobs.glance(id);
        if (row?.state !== 'sleeping' || row.begun) return undefined;
        jobs.wakeEarly(row);
        return row;
      },
      (row) => {
        if (row === undefined) return;
        this.#server?.noteWaiting(id, row.priority);
        // The job's due time must not keep the process alive.
        this.#server?.stager.review();
      },
      () => sleepers.wakeDue(),
    );
    return woken !== undefined;
  }

  readHistory(id: string, from: number): Promise<HistoryPage> {
    return this.#read(({ workflowTable }) => workflowTable.page(workflowTable.find(id), from));
  }

  appendToHistory(id: string, entry: NewEntry): Promise<Appended> {
    return this.#store.journal.request(() => this.#store.workflows.appendFromOutside(id, entry));
  }

  async explain(id: string): Promise<Obstacle> {
    const { obstacle, asks } = await this.#read((store) => {
      this.#others.catchUp();
      const obstacle = findObstacle(id, store, this.#server);
      const serverKnowsMore = obstacle.reason === 'noWorker' || obstacle.reason === 'running';
      return { obstacle, asks: serverKnowsMore && this.#serving.isServedElsewhere() };
    });
    if (!asks) return obstacle;
    return (
      (await this.#askServer(id)) ??
      (obstacle.reason === 'running' ? obstacle : toObstacle({ kind: 'noAnswer' }, this.noun))
    );
  }

  list(query: ListQuery): ReturnType<Backend['list']> {
    return this.#read(async ({ pages, progress }) => {
      const { jobs, next } = await pages.list(query);
      if (query.isBrief) return { jobs, next };
      const progressOf = ({ id, state }: JobSummary): JobSummary['progress'] =>
        this.#server?.loaded.get(id)?.progress ??
        (state === 'running' ? this.#store.tryToRead(() => progress.get(id)) : undefined);
      // A workflow's cancels are in its history.
      const isCanceling = ({ id, description, endedAt, isCanceling }: JobSummary): boolean | undefined =>
        description.workflow && endedAt === undefined
          ? this.#store.tryToRead(() => Boolean(this.#store.workflowTable.find(id)?.cancels))
          : isCanceling;
      return { jobs: jobs.map((job) => ({ ...job, progress: progressOf(job), isCanceling: isCanceling(job) })), next };
    });
  }

  stats(): Promise<Record<StoredState, number>> {
    return this.#read(({ jobs }) => jobs.counts());
  }

  isSuspended(): Promise<boolean> {
    return this.#read(({ stored }) => stored.get('suspended'));
  }

  setSuspended(suspended: boolean): Promise<void> {
    return this.#configure(
      () => this.#store.stored.set('suspended', suspended),
      () => this.#server?.limits.setSuspended(suspended),
    );
  }

  setLimits(limits: QueueLimits): Promise<void> {
    return this.#configure(
      () => this.#store.stored.set('limits', limits),
      () => this.#server?.limits.setLimits(limits),
    );
  }

  async setSchedule(id: string, { description }: NewJob, timing: Timing): Promise<void> {
    const start = startSchedule(id, timing);
    await this.#store.journal.request(
      () => {
        this.#store.schedules.set(id, description, timing, start);
        this.#store.limits.set(description.limit);
      },
      () => this.#server?.stager.scheduleChanged(id),
    );
  }

  removeSchedule(id: string): Promise<boolean> {
    return this.#store.journal.request(
      () => this.#store.schedules.remove(id),
      () => this.#server?.stager.scheduleChanged(id),
    );
  }

  schedules(): Promise<StoredSchedule[]> {
    return this.#read(({ schedules }) => schedules.all());
  }

  async serve(settings: ServerSettings): Promise<void> {
    const store = this.#store;
    store.journal.checkOpen();
    if (this.#closing.hasBegun) throw closedError('store');
    const server = platform.runDetached(() => new Server(store, settings));
    noteServing(this, server.scheduler);
    await this.#read(() => {
      platform.runDetached(() => this.#serving.begin(server));
      // A test that skips days still wants to read its jobs' results.
      this.#retention ??= new Retention(store, store.storage.path === IN_MEMORY ? Infinity : DEFAULT_RETENTION);
      this.#others.reviewTimer();
    });
  }

  async backup(path: string): Promise<void> {
    const { journal, storage } = this.#store;
    const backup = this.#read(() => {}).then(() => (journal.checkOpen(), backUp(storage, path)));
    const settled: Promise<unknown> = backup.catch(() => {}).then(() => this.#backups.delete(settled));
    this.#backups.add(settled);
    return backup;
  }

  close(timeout: number): Promise<void> {
    return this.#closing.close(timeout, this.#server);
  }

  async #close(givenUp: Promise<void>): Promise<void> {
    const store = this.#store;
    const { journal } = store;
    journal.stopTryingAgain();
    if (!this.#server) this.#serving.handOver();
    await Promise.race([this.#server?.finish(), givenUp]);
    if (this.#backups.size > 0) await Promise.race([Promise.all(this.#backups), givenUp]);
    this.#serving.handOver();
    journal.flush();
    if (journal.hasWork) {
      // Another process is writing, which seldom takes long. So even a deadline that has passed allows a moment.
      this.#server?.abandon();
      const late = givenUp.then(() => new Promise<void>((resolve) => platform.setBackgroundTimer(resolve, GRACE_MS)));
      await Promise.race([journal.whenIdle(), late]);
    }
    try {
      if (!journal.isClosed) journal.read(() => store.storage.repair());
    } catch (error) {
      // The log has been deleted, and this was the last chance to save what it had.
      this.#loss = error;
      if (!journal.isClosed) store.report(error);
    }
    this.#shut();
    if (this.#loss) throw this.#loss as Error;
  }

  #journalListener(): JournalListener {
    return {
      began: () => {
        this.#store.sleepers.reset();
        this.#others.collect();
      },
      applied: () => (this.#store.isShared ? this.#store.changes.closeTransaction() : undefined),
      committed: () => {
        this.#server?.keys.noteCommit();
        for (const { id, priority } of this.#store.sleepers.takeWoken()) this.#server?.noteWaiting(id, priority);
        announceTouchedJobs(this.#store, this.#server);
        this.#others.announce();
        this.#server?.reader.readNews();
        this.#others.reviewTimer();
      },
      failed: (error) => this.#store.report(error),
      broken: (error) => {
        if (this.isClosed) return;
        if (isLoss(error)) this.#loss = error;
        this.#store.report(error);
        this.#shut(error);
      },
    };
  }

  #shut(cause?: unknown): void {
    const { journal, watchers } = this.#store;
    journal.close(cause);
    this.#others.stop();
    this.#serving.leaveProcess();
    this.#retention?.stop();
    this.#server?.abandon();
    this.#closing.giveUp();
    for (const id of watchers.ids()) for (const watcher of watchers.of(id)) watcher.abandoned();
  }

  /** It answers after a turn of the event loop, or a caller who polls would keep the jobs from running. */
  async #read<Result>(query: (store: Store) => Result | Promise<Result>): Promise<Result> {
    const store = this.#store;
    const result = await store.journal.read(() => (store.storage.repair(), query(store)));
    await this.#store.journal.synced();
    return new Promise((resolve) => afterTurn(() => resolve(result)));
  }

  #inspect(id: string): Inspection {
    const inspection = this.#store.inspect(id, this.#server);
    this.#makeResultSafe(inspection);
    return inspection;
  }

  /** The process that serves may have written the result without a sync, and nobody may hear of it before one. */
  #makeResultSafe({ outcome }: Inspection): void {
    if (outcome && this.#store.isShared && !this.#serving.isServing) this.#store.storage.syncLog();
  }

  #askServer(id: string | undefined): Promise<Obstacle | undefined> {
    const answer = this.#store.questions.ask(id);
    this.#others.reviewTimer();
    return answer;
  }

  /** No job starts meanwhile, or one could begin under the old setting after the caller has heard of the new. */
  async #configure(apply: () => void, committed: () => void): Promise<void> {
    const goOn = this.#server?.limits.pause();
    await this.#store.journal.request(apply, committed).finally(goOn);
    if (this.#store.tryToRead(() => this.#serving.isServedElsewhere())) await this.#askServer(undefined);
  }
}

function dueAfter(delay: number): number | undefined {
  return delay > 0 ? Date.now() + Math.ceil(delay) : undefined;
}
