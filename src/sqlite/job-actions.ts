import type { BulkAction, Inspection } from '../queue/backend.js';
import { STORED_STATES, type StoredState } from '../queue/listing.js';
import { hasEnded, toInspection } from './tables/job-row.js';
import type { JobTable } from './tables/job-table.js';
import { CANCELED, type Store } from './tables/store.js';
import type { Serving } from './worker/serving.js';

type Row = NonNullable<ReturnType<JobTable['glance']>>;

/** What has come of an action on one job. */
interface Effect {
  /** As the action found it. */
  readonly state: Inspection['state'];
  readonly isChanged: boolean;
  /** The run of the job's schedule that a retry would have overlapped. */
  readonly otherRun?: string | undefined;
}

/** Cancels, retries and removes jobs, one or many. Each leaves alone a job that is in none of `states`. */
export class JobActions {
  constructor(
    private readonly store: Store,
    private readonly serving: Serving,
  ) {}

  /** Each job is a change of its own, so the journal bounds the time of a commit, however large the jobs are. */
  async changeAll(action: BulkAction, ids: readonly string[], states: readonly StoredState[]): Promise<number> {
    const effects = await Promise.all(ids.map((id) => this[action](id, states)));
    return effects.filter(({ isChanged }) => isChanged).length;
  }

  cancel(id: string, states = STORED_STATES): Promise<Effect> {
    const { journal, jobs, changes, watchers } = this.store;
    let row: Row | undefined;
    return journal.request(
      () => {
        row = jobs.glance(id);
        if (!row || hasEnded(row.state) || !states.includes(row.state)) return unchanged(row);
        if (row.state === 'running') {
          jobs.noteCancel(row.place);
          changes.add(id);
        } else jobs.end(row.place, CANCELED.state, CANCELED.outcome);
        return { state: row.state, isChanged: row.stopping !== 'cancel' };
      },
      ({ state, isChanged }) => {
        if (state === 'running' && states.includes(state)) return this.serving.server?.loaded.get(id)?.stop('cancel');
        if (!isChanged) return;
        this.#noteGone(id, state);
        watchers.tell(id, () => toInspection({ ...CANCELED, runs: row?.runs ?? 0 }));
      },
    );
  }

  retry(id: string, states = STORED_STATES): Promise<Effect> {
    const { journal, jobs, schedules } = this.store;
    let row: Row | undefined;
    return journal.request<Effect>(
      () => {
        row = jobs.glance(id);
        if ((row?.state !== 'failed' && row?.state !== 'canceled') || !states.includes(row.state))
          return unchanged(row);
        const otherRun = schedules.admitRetry(id);
        if (otherRun === undefined) jobs.requeue(row);
        return { state: row.state, isChanged: otherRun === undefined, otherRun };
      },
      ({ isChanged }) => isChanged && row && this.serving.server?.noteWaiting(id, row.priority),
    );
  }

  remove(id: string, states = STORED_STATES): Promise<Effect> {
    const { journal, jobs, watchers } = this.store;
    return journal.request(
      () => {
        const row = jobs.glance(id);
        if (!row || row.state === 'running' || !states.includes(row.state)) return unchanged(row);
        jobs.remove(row.place);
        return { state: row.state, isChanged: true };
      },
      ({ state, isChanged }) => {
        // Another process may have removed it, which this one has yet to hear.
        if (!isChanged && state !== 'gone') return;
        this.#noteGone(id, state);
        watchers.tell(id, () => toInspection(undefined));
      },
    );
  }

  /** For a job that has been cancelled or removed before it could run. */
  #noteGone(id: string, state: Effect['state']): void {
    const { server } = this.serving;
    server?.loaded.get(id)?.unload();
    // Its time must not keep the process alive.
    if (state === 'sleeping' || state === 'gone') server?.stager.review();
  }
}

function unchanged(row: Row | undefined): Effect {
  return { state: row?.state ?? 'gone', isChanged: false };
}
