import { platform } from '#platform';
import { outOfRange, quote } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';
import type {
  Backend,
  BeginJoin,
  BulkAction,
  Inspection,
  JobFile,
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
import type { Timing } from '../queue/schedule.js';
import type { ClusterOptions, ClusterSettings } from './cluster-options.js';
import { LongCalls } from './connection/long-calls.js';
import { readHindrance } from './storage/explain.js';
import { appendEntry, readHistoryPage } from './storage/histories.js';
import { JobChanges } from './storage/job-changes.js';
import { findJobs, needsIndex, readJobs } from './storage/job-finder.js';
import { countJobs, listJobs, toSummary } from './storage/job-lists.js';
import { readFile } from './storage/job-file.js';
import { toKeyedRequest } from './storage/keyed-job.js';
import { fromStoredId, toStoredId } from './storage/key-names.js';
import { joinAndLend } from './worker/loans.js';
import { RedisLink } from './storage/redis-link.js';
import { listSchedules, removeSchedule, setSchedule } from './storage/schedules.js';
import { Server } from './worker/server.js';
import type { Store } from './storage/store.js';
import { isReadable, readInspection, toJobData, unknownFormat, type JobData } from './storage/job-data.js';

/** Keeps a cluster's jobs in Redis. */
export class RedisBackend implements Backend {
  readonly bulkStep = 250;
  readonly noun = 'cluster';
  readonly #link: RedisLink;
  readonly #changes: JobChanges;
  readonly #longCalls = new LongCalls();
  #server: Server | undefined;
  readonly #closing = new Closing((deadline) => this.#close(deadline));

  constructor(
    readonly settings: ClusterSettings,
    connection: ClusterOptions['connection'],
  ) {
    this.#link = new RedisLink(connection, settings);
    this.#changes = new JobChanges(this.#link, (storedId) => this.#server?.cancel(storedId));
  }

  get name(): string {
    return this.settings.name;
  }

  get location(): string | undefined {
    return this.#link.address;
  }

  get isClosed(): boolean {
    return this.#link.isClosed;
  }

  checkJob(job: NewJob): void {
    toJobData(job);
  }

  add(id: string, job: NewJob, delay: number): Promise<void> {
    const stored = toJobData(job);
    return this.#link.call(
      () => `Enqueuing job ${quote(id)}`,
      (store, noteAnswer) => store.enqueue(toStoredId(id), stored, delay, noteAnswer),
    );
  }

  async addWithKey(id: string, job: NewJob, delay: number, key: JobKey): Promise<string> {
    const [data, calledAt] = [toJobData(job), Date.now()];
    const describe = (): string => `Enqueuing a job with the key ${quote(key.key)}`;
    const holder = await this.#link.call(describe, ({ scripts, index }) =>
      scripts.addWithKey.run(toKeyedRequest(id, index.withOrder(data), { delay, calledAt }, key)),
    );
    return fromStoredId(holder);
  }

  async fileOf(id: string): Promise<JobFile | undefined> {
    const file = await this.#callFor('Reading', id, ({ scripts }, key) => scripts.file.run(key));
    return file.length === 0 ? undefined : readFile(file);
  }

  async wakeUp(id: string): Promise<boolean> {
    return (await this.#callFor('Waking', id, ({ scripts }, key) => scripts.wakeUp.run(key))) === 1;
  }

  readHistory(id: string, from: number): Promise<HistoryPage> {
    return this.#callFor('Reading', id, ({ scripts }, key) => readHistoryPage(scripts, key, from));
  }

  appendToHistory(id: string, entry: NewEntry): Promise<Appended> {
    return this.#callFor('Sending to', id, ({ scripts }, key) => appendEntry(scripts, key, entry));
  }

  async nameOf(id: string): Promise<string | undefined> {
    return (await this.#read(id))?.name;
  }

  async inspect(id: string): Promise<Inspection> {
    return readInspection(await this.#callFor('Reading', id, ({ scripts }, key) => scripts.inspect.run(key)));
  }

  watch(id: string, watcher: JobWatcher): () => void {
    return this.#link.watches.add(toStoredId(id), watcher);
  }

  join(id: string, monitor: IProgressMonitor | undefined, begin: BeginJoin): Promise<Status> {
    return joinAndLend({ id, link: this.#link }, this.#server?.scheduler, monitor, begin);
  }

  cancel(id: string): Promise<boolean> {
    return this.#changes.cancel(id);
  }

  retry(id: string, restart: boolean): Promise<Inspection['state']> {
    return this.#longCalls.add(this.#changes.retry(id, restart));
  }

  remove(id: string): Promise<boolean> {
    return this.#longCalls.add(this.#changes.remove(id));
  }

  changeAll(action: BulkAction, ids: readonly string[], states: readonly StoredState[]): Promise<number> {
    return this.#longCalls.add(this.#changes.changeAll(action, ids, states));
  }

  explain(id: string): Promise<Obstacle> {
    return this.#longCalls.add(this.#explain(id));
  }

  list(query: ListQuery): ReturnType<Backend['list']> {
    return this.#longCalls.add((needsIndex(query) ? findJobs : listJobs)(this.#link, query));
  }

  stats(): Promise<Record<StoredState, number>> {
    return this.#longCalls.add(countJobs(this.#link));
  }

  isSuspended(): Promise<boolean> {
    return this.#call('Reading the cluster', ({ queue }) => queue.isPaused());
  }

  setSuspended(suspended: boolean): Promise<void> {
    return this.#call(suspended ? 'Suspending' : 'Resuming', async ({ queue, client, channel }) => {
      if (!suspended) return queue.resume();
      await queue.pause();
      await client.publish(`${channel}:workers`, 'suspended');
    });
  }

  async setLimits({ concurrency, rateLimit }: QueueLimits): Promise<void> {
    await this.#call('Setting the limits', async ({ queue, scripts }) => {
      if (rateLimit && !('removeGlobalRateLimit' in (queue as object))) {
        throw outOfRange('rateLimit', 'left out, as this BullMQ is too old for one', rateLimit);
      }
      const rate = rateLimit && { count: rateLimit.count, per: Math.ceil(rateLimit.per) };
      await scripts.setLimits.run({ concurrency, rate });
    });
  }

  setSchedule(id: string, job: NewJob, timing: Timing): Promise<void> {
    return setSchedule(this.#link, id, toJobData(job), timing);
  }

  removeSchedule(id: string): Promise<boolean> {
    return removeSchedule(this.#link, id);
  }

  schedules(): Promise<StoredSchedule[]> {
    return listSchedules(this.#link);
  }

  async serve(settings: ServerSettings): Promise<void> {
    await this.#call('Starting to serve', async (store) => {
      await this.#link.checkRights(store);
      await store.queue.waitUntilReady();
    });
    if (this.#closing.hasBegun) throw closedError(this.noun);
    // Detached, or every job served would see the async context of this call.
    this.#server = platform.runDetached(() => new Server(this, this.#link, settings));
  }

  close(timeout: number): Promise<void> {
    return this.#closing.close(timeout, this.#server);
  }

  async #close(givenUp: Promise<void>): Promise<void> {
    const link = this.#link;
    const server = this.#server;
    const haveRunsEnded = await Promise.race([server?.finishRuns(), givenUp]);

    const endLimit = link.limitWait(this.#closing.giveUp);
    const tidyUp = async (): Promise<void> => {
      if (haveRunsEnded !== false) await server?.finishReports();
      if (link.connections.lastFailure === undefined) await this.#longCalls.whenSettled();
      await link.finishWork();
    };
    await Promise.race([givenUp, tidyUp().catch(link.report)]);
    endLimit();
    server?.abandonRuns();
    // The link closes first, since a run that awaits a job or a call cannot stop before that wait has rejected.
    link.close();
    await server?.finishHandBacks();
    link.connections.endAll();
  }

  async #explain(id: string): Promise<Obstacle> {
    const hindrance = await this.#callFor('Reading', id, ({ scripts }, key) => scripts.explain.run(key));
    return toObstacle(await readHindrance(hindrance, (other) => this.#nameOfBlocker(other)), this.noun);
  }

  /** Reads the name without the job's input, since a dashboard asks each second, once for each blocked job. */
  async #nameOfBlocker(id: string): Promise<string | undefined> {
    const [job] = await readJobs(this.#link, [toStoredId(id)], () => `Reading job ${quote(id)}`, 0);
    return job && toSummary(job).description.name;
  }

  async #read(id: string): Promise<JobData | undefined> {
    const job = await this.#callFor('Reading', id, ({ queue }, key) => queue.getJob(key));
    if (job && !isReadable(job.data)) throw unknownFormat(id, job.data);
    return job?.data;
  }

  #call<Result>(what: string, send: (store: Store) => Promise<Result>): Promise<Result> {
    return this.#link.call(() => what, send);
  }

  #callFor<Result>(
    verb: string,
    id: string,
    send: (store: Store, storedId: string) => Promise<Result>,
  ): Promise<Result> {
    return this.#link.call(
      () => `${verb} job ${quote(id)}`,
      (store) => send(store, toStoredId(id)),
    );
  }
}
