import type { Backend, BulkAction, JobSummary } from '../queue/backend.js';
import { changeFound, findAll } from '../queue/bulk.js';
import { endSleeps } from '../queue/history/workflow-handle.js';
import { toListQuery, type JobFilter, type ListQuery, type StoredState } from '../queue/listing.js';
import type { TimelineUpdate } from '../views/timeline/timeline.js';
import { MOST_ROWS, type Filter, type Listing, type Overview, type Row } from './frame.js';
import { retryInQueue } from './retry.js';
import { describeObstacle, fromRowId, rowOfJob, rowOfSchedule, toCause } from './stored-rows.js';
import { StoredRuns } from './stored-runs.js';
import { StoredSleeps } from './stored-sleeps.js';
import { readStoredView } from './stored-view.js';
import { LONGEST_DETAIL, ROWS_A_PAGE, soonestFirst, totalOf, type Selection, type Subject } from './subject.js';

/** Each waiting row takes a question of its own. */
const WAITING_ROWS = 20;
/** Of the jobs that have ended in each way, a frame reads at most this many pages of `MOST_ROWS`. */
const PAGES_OF_NEWS = 2;
const PAGES_AT_FIRST = 20;
const MOST_OPERATIONS = 100;

/** The jobs of a cluster or a store. It reads them only while a page is open. */
export class QueueSubject implements Subject {
  readonly noun: Backend['noun'];
  readonly name: string;
  readonly interval = 1000;
  readonly #runs = new StoredRuns();
  readonly #sleeps: StoredSleeps;
  readonly #operations: Set<string>;
  #readAt = -Infinity;

  constructor(
    private readonly backend: Backend,
    private readonly showData: boolean,
  ) {
    this.noun = backend.noun;
    this.name = backend.name;
    this.#sleeps = new StoredSleeps(backend, showData);
    this.#operations = new Set(backend.settings.operations.keys());
  }

  async overview(): Promise<Overview> {
    const { backend } = this;
    // A page that has just been opened catches up.
    const pages = Date.now() - this.#readAt > 10 * this.interval ? PAGES_AT_FIRST : PAGES_OF_NEWS;
    const [counts, suspended, schedules, running, waiting, sleeping, failed, canceled, succeeded] = await Promise.all([
      backend.stats(),
      backend.isSuspended(),
      backend.schedules(),
      this.#first('running', MOST_ROWS),
      this.#first('waiting', WAITING_ROWS),
      this.#first('sleeping', MOST_ROWS),
      this.#latest('failed', pages),
      this.#latest('canceled', pages),
      this.#latest('succeeded', pages),
    ]);
    const runs = [...running, ...failed, ...canceled, ...succeeded];
    await Promise.all(
      this.#runs.missingFrom(runs).map(async (job) => this.#runs.seeMissing(job, await backend.inspect(job.id))),
    );
    this.#runs.seeRuns(runs);
    this.#readAt = Date.now();
    const planned = [...(await this.#toRows(sleeping)), ...schedules.map(rowOfSchedule)];
    return {
      suspended,
      counts,
      totals: {
        running: totalOf(running.length, counts.running),
        waiting: totalOf(waiting.length, counts.waiting, WAITING_ROWS),
        sleeping: totalOf(sleeping.length, counts.sleeping) + schedules.length,
        failed: totalOf(failed.length, counts.failed),
      },
      running: await this.#toRows(running),
      waiting: await this.#toRows(waiting),
      sleeping: planned.sort(soonestFirst).slice(0, MOST_ROWS),
      failed: await this.#toRows(failed.slice(0, MOST_ROWS)),
    };
  }

  async list(filter: Filter): Promise<Listing> {
    if (filter.job) {
      const job = await readStoredView(this.backend, fromRowId(filter.job), this.showData, (one) => this.#toRow(one));
      return { rows: [], operations: [], job };
    }
    const options = { ...toJobFilter(filter), after: filter.after || undefined };
    const { jobs, next } = await this.#list(toListQuery({ ...options, limit: ROWS_A_PAGE }));
    return { rows: await this.#toRows(jobs), next, operations: [...this.#operations].sort() };
  }

  timeline(cursor: number): TimelineUpdate {
    return this.#runs.read(cursor);
  }

  async cancel(rowId: string): Promise<void> {
    const id = fromRowId(rowId);
    const { state } = await this.backend.inspect(id);
    if (state !== 'running' && state !== 'waiting' && state !== 'sleeping') throw new Error('The job has ended');
    // Unlike `cancel`, this passes over a workflow that has had one, which a second would keep from undoing its work.
    await this.backend.changeAll('cancel', [id], ['running', 'waiting', 'sleeping']);
  }

  async cancelAgain(rowId: string): Promise<void> {
    await this.backend.cancel(fromRowId(rowId));
  }

  async wake(rowId: string): Promise<void> {
    const id = fromRowId(rowId);
    const isWoken = (await this.backend.wakeUp(id)) || (await endSleeps(this.backend, id));
    if (!isWoken) throw new Error('The job is not sleeping');
    this.#runs.seeOutOfLine(id);
  }

  async remove(rowId: string): Promise<void> {
    if (!(await this.backend.remove(fromRowId(rowId)))) throw new Error('The job is running');
  }

  async select(action: BulkAction, filter: Filter): Promise<Selection> {
    const { backend } = this;
    const found = await findAll(backend, action, toListQuery({ ...toJobFilter(filter), limit: backend.bulkStep }));
    return { count: found.ids.length, apply: () => changeFound(backend, found) };
  }

  async retry(rowId: string, mayRestart: boolean): Promise<void> {
    const id = fromRowId(rowId);
    await retryInQueue(this.backend, id, mayRestart);
    this.#runs.seeOutOfLine(id);
  }

  setSuspended(suspended: boolean): Promise<void> {
    return this.backend.setSuspended(suspended);
  }

  /** It holds nothing open. */
  close(): void {}

  async #first(state: StoredState, limit: number): Promise<JobSummary[]> {
    return (await this.#list({ ...toListQuery({ state, limit }), isGlance: true })).jobs;
  }

  /** Every list goes through here, so that a page holds no more of an input or a value than it shows. */
  #list(query: ListQuery): ReturnType<Backend['list']> {
    return this.backend.list({ ...query, mostData: this.showData ? LONGEST_DETAIL : 0 });
  }

  /** Reads back from the newest, until it meets a job that the timeline has. */
  async #latest(state: StoredState, pages: number): Promise<JobSummary[]> {
    const found: JobSummary[] = [];
    let after: string | undefined;
    for (let page = 0; page < pages; page++) {
      const { jobs, next } = await this.#list({
        ...toListQuery({ state, limit: MOST_ROWS, after }),
        newestFirst: true,
      });
      // Only the first page is shown, and the timeline needs no errors.
      found.push(...(page === 0 ? jobs : jobs.map((job) => ({ ...job, outcome: undefined }))));
      if (next === undefined || !jobs.every((job) => this.#runs.lacks(job))) return found;
      after = next;
    }
    this.#runs.noteGap();
    return found;
  }

  #toRows(jobs: readonly JobSummary[]): Promise<Row[]> {
    return Promise.all(jobs.map((job) => this.#toRow(job)));
  }

  async #toRow(job: JobSummary): Promise<Row> {
    if (this.#operations.size < MOST_OPERATIONS) this.#operations.add(job.description.operation);
    const row = rowOfJob(job, this.showData);
    this.#runs.seeSleep(job);
    if (job.state !== 'waiting') return { ...row, ...(await this.#sleeps.describe(job)) };
    const obstacle = await this.backend.explain(job.id);
    const cause = toCause(obstacle);
    // It may have started meanwhile.
    if (cause.reason === 'running' || cause.reason === 'notScheduled') return row;
    this.#runs.seeWait(job, cause);
    return { ...row, ...(!job.isCanceling && describeObstacle(obstacle)), time: this.#runs.inLineSince(job) };
  }
}

function toJobFilter({ state, operation, search, family }: Filter): JobFilter {
  return {
    state: (state || undefined) as StoredState | undefined,
    operation: operation || undefined,
    search: search || undefined,
    family: family || undefined,
  };
}
