import { platform } from '#platform';
import { basename } from 'node:path';
import { afterTurn } from '../../host/event-loop.js';
import { TimerHeap } from '../../host/timer-heap.js';
import { watchedPromise } from '../../jobs/waits/watched-call.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import type {
  Backend,
  BeginJoin,
  Inspection,
  JobWatcher,
  Obstacle,
  ServerSettings,
  StoredSchedule,
} from '../durable/backend.js';
import type { NewJob } from '../durable/job-description.js';
import type { QueueLimits } from '../durable/limits.js';
import type { ListQuery, StoredState } from '../durable/listing.js';
import { closedError, overlapError } from '../durable/queue-errors.js';
import { DEFAULT_RETENTION, type QueueSettings } from '../durable/queue-options.js';
import { noteServing } from '../durable/queue-tracer.js';
import type { Timing } from '../durable/schedule.js';
import { hasEnded, readDescription, toInspection } from './job-row.js';
import { findObstacle } from './obstacles.js';
import { Retention } from './retention.js';
import { nextTimeOf } from './schedule-table.js';
import { Server } from './server.js';
import { CANCELED, Store } from './store.js';
import { joinStoredJob } from './stored-join.js';

/** The calls of a `JobStore`. Each change is decided inside its transaction, and reaches the manager after the commit. */
export class StoreBackend implements Backend {
  readonly noun = 'store';
  readonly name: string;
  readonly #store: Store;
  #server: Server | undefined;
  #retention: Retention | undefined;
  #closed: Promise<void> | undefined;
  #giveUp: (() => void) | undefined;

  constructor(
    path: string,
    readonly settings: QueueSettings,
  ) {
    this.name = basename(path);
    this.#store = new Store(path, this, {
      committed: () => this.#server?.reader.readNews(),
      failed: (error) => this.#store.report(error),
      damaged: (error) => {
        this.#store.report(error);
        this.#shut(error);
      },
    });
    if (settings.retention !== undefined) this.#retention = new Retention(this.#store, settings.retention);
  }

  get isClosed(): boolean {
    return this.#store.journal.isClosed;
  }

  async add(id: string, { description }: NewJob, delay: number): Promise<void> {
    const { journal, jobs } = this.#store;
    const { operation, priority } = description;
    const row = { id, operation, priority, description: JSON.stringify(description) };
    const dueAt = delay > 0 ? Date.now() + Math.ceil(delay) : undefined;
    const noteNew = (): void =>
      dueAt === undefined ? this.#server?.noteWaiting(id, priority) : this.#server?.sleepsUntil(dueAt);
    await journal.request(
      () => jobs.add(row, dueAt),
      (isNew) => isNew && noteNew(),
    );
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

  watch(id: string, watcher: JobWatcher): () => void {
    const inspection = this.#store.tryToRead(() => this.#inspect(id));
    if (inspection === undefined) return (watcher.abandoned(), () => {});
    const unwatch = this.#store.watchers.add(id, watcher);
    watcher.inspected(inspection);
    return unwatch;
  }

  join(id: string, monitor: IProgressMonitor | undefined, begin: BeginJoin): Promise<Status> {
    return joinStoredJob(id, monitor, begin, this.#store, () => this.#server);
  }

  async cancel(id: string): Promise<boolean> {
    const { journal, jobs, watchers } = this.#store;
    const found = await journal.request(
      () => {
        const row = jobs.glance(id);
        if (row?.state === 'running') jobs.noteCancel(row.place);
        else if (row) jobs.end(row.place, CANCELED.state, CANCELED.outcome);
        return row;
      },
      (row) => {
        if (row === undefined || hasEnded(row.state)) return;
        if (row.state === 'running') return this.#server?.loaded.get(id)?.stop();
        this.#noteGone(id);
        watchers.tell(id, () => toInspection({ ...CANCELED, runs: row.runs }));
      },
    );
    return found?.state !== 'running';
  }

  async retry(id: string): Promise<Inspection['state']> {
    const { journal, jobs, schedules } = this.#store;
    const found = await journal.request(
      () => {
        const row = jobs.find(id);
        if (row?.state !== 'failed' && row?.state !== 'canceled') return { row };
        const otherRun = schedules.admitRetry(id);
        if (otherRun === undefined) jobs.requeue(row.place);
        return { row, otherRun, isRequeued: otherRun === undefined };
      },
      ({ row, isRequeued }) => isRequeued && this.#server?.noteWaiting(id, row.priority),
    );
    if (found.otherRun !== undefined) throw overlapError(id, found.otherRun);
    return found.row?.state ?? 'gone';
  }

  remove(id: string): Promise<boolean> {
    const { journal, jobs, watchers } = this.#store;
    return journal.request(
      () => {
        const row = jobs.glance(id);
        if (row && row.state !== 'running') jobs.remove(row.place);
        return row?.state !== 'running';
      },
      (isGone) => {
        if (!isGone) return;
        this.#noteGone(id);
        watchers.tell(id, () => toInspection(undefined));
      },
    );
  }

  explain(id: string): Promise<Obstacle> {
    return this.#read((store) => findObstacle(id, store, this.#server));
  }

  list(query: ListQuery): ReturnType<Backend['list']> {
    return this.#read(async ({ pages }) => {
      const { jobs, next } = await pages.list(query);
      // Progress is not in the file.
      return { jobs: jobs.map((job) => ({ ...job, progress: this.#server?.loaded.get(job.id)?.progress })), next };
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
      () => this.#server?.brakes.setSuspended(suspended),
    );
  }

  setLimits(limits: QueueLimits): Promise<void> {
    return this.#configure(
      () => this.#store.stored.set('limits', limits),
      () => this.#server?.brakes.setLimits(limits),
    );
  }

  async setSchedule(id: string, { description }: NewJob, timing: Timing): Promise<void> {
    const firstAt = nextTimeOf(id, timing);
    await this.#store.journal.request(
      () => this.#store.schedules.set(id, description, timing, firstAt),
      () => this.#server?.timekeeper.scheduleChanged(id),
    );
  }

  removeSchedule(id: string): Promise<boolean> {
    return this.#store.journal.request(
      () => this.#store.schedules.remove(id),
      () => this.#server?.timekeeper.scheduleChanged(id),
    );
  }

  schedules(): Promise<StoredSchedule[]> {
    return this.#read(({ schedules }) => schedules.all());
  }

  serve(settings: ServerSettings): Promise<void> {
    return this.#read((store) => {
      if (this.#closed) throw closedError('store');
      this.#server = platform.runDetached(() => new Server(store, settings));
      this.#retention ??= new Retention(store, DEFAULT_RETENTION);
      noteServing(this, this.#server.scheduler);
      this.#server.start();
    });
  }

  close(timeout: number): Promise<void> {
    const server = this.#server;
    const closed = this.#closeWithin(timeout);
    if (server === undefined || timeout < Infinity) return closed;
    // A stored job that awaits the close would wait for itself.
    return watchedPromise(server.scheduler, undefined, (resolve, refuse) => {
      closed.then(resolve, refuse);
      return { refuse, targets: () => server.running() };
    });
  }

  async #closeWithin(timeout: number): Promise<void> {
    this.#closed ??= this.#close();
    // Each call has its own deadline, so a second one can hurry the first.
    const timers = new TimerHeap();
    const alarm = timers.set(timeout, this.#giveUp!);
    await this.#closed;
    timers.clear(alarm);
  }

  async #close(): Promise<void> {
    const { journal, jobs } = this.#store;
    const givenUp = new Promise<void>((resolve) => (this.#giveUp = resolve));
    journal.stopTryingAgain();
    await Promise.race([this.#server?.finish(), givenUp]);
    journal.write({ apply: () => jobs.releaseAll() });
    journal.flush();
    this.#shut();
  }

  #shut(cause?: unknown): void {
    const { journal, watchers } = this.#store;
    journal.close(cause);
    this.#retention?.stop();
    this.#server?.abandon();
    this.#giveUp?.();
    for (const id of watchers.ids()) for (const watcher of watchers.of(id)) watcher.abandoned();
  }

  /** It answers after a turn of the event loop, or a caller who polls would keep the jobs from running. */
  async #read<Result>(query: (store: Store) => Result | Promise<Result>): Promise<Result> {
    const result = await this.#store.journal.read(() => query(this.#store));
    await this.#store.journal.synced();
    return new Promise((resolve) => afterTurn(() => resolve(result)));
  }

  #inspect(id: string): Inspection {
    const job = this.#server?.loaded.get(id);
    const stored = toInspection(this.#store.jobs.glance(id));
    const inspection: Inspection = job?.isEnding ? { state: 'running', run: stored.run } : stored;
    return job?.progress ? { ...inspection, progress: job.progress } : inspection;
  }

  /** For a job that has been cancelled or removed before it could run. */
  #noteGone(id: string): void {
    this.#server?.loaded.get(id)?.unload();
    // Its time must not keep the process alive.
    this.#server?.timekeeper.review();
  }

  /** No job starts meanwhile, or one could begin under the old setting after the caller has heard of the new. */
  async #configure(apply: () => void, committed: () => void): Promise<void> {
    const goOn = this.#server?.brakes.pause();
    await this.#store.journal.request(apply, committed).finally(goOn);
  }
}
