import type { BulkAction, Inspection } from '../queue/backend.js';
import { STORED_STATES, type StoredState } from '../queue/listing.js';
import { childError, overlapError, restartError, unfinishedError } from '../queue/queue-errors.js';
import { fromStoredText } from './file/format.js';
import { hasEnded, toInspection } from './tables/job-row.js';
import type { Glance } from './tables/job-table.js';
import { CANCELED, type Store } from './tables/store.js';
import type { Serving } from './worker/serving.js';

/** The most children of a workflow that one transaction removes. */
const MOST_CHILDREN = 400;

/** What has come of an action on one job. */
interface Effect {
  /** As the action found it. */
  readonly state: Inspection['state'];
  readonly isChanged: boolean;
  /** The job is a workflow that has begun, and a cancel has only been stored for it. */
  readonly goesOn?: boolean;
  /** Makes the error for a caller who has asked for this job alone. */
  readonly refusal?: (() => Error) | undefined;
}

/** Cancels, retries and removes jobs, one or many. Each leaves alone a job that is in none of `states`. */
export class JobActions {
  constructor(
    private readonly store: Store,
    private readonly serving: Serving,
  ) {}

  /** Each job is a change of its own, so the journal bounds the time of a commit, however large the jobs are. */
  async changeAll(action: BulkAction, ids: readonly string[], states: readonly StoredState[]): Promise<number> {
    const change = (id: string): Promise<Effect> =>
      action === 'cancel' ? this.cancel(id, states, true) : this[action](id, states);
    const effects = await Promise.all(ids.map(change));
    return effects.filter(({ isChanged }) => isChanged).length;
  }

  cancel(id: string, states = STORED_STATES, onlyOnce = false): Promise<Effect> {
    const { journal, jobs, changes, watchers, workflows } = this.store;
    let row: Glance | undefined;
    return journal.request<Effect>(
      () => {
        row = jobs.glance(id);
        if (!row || hasEnded(row.state) || !states.includes(row.state)) return unchanged(row);
        if (row.begun) {
          const isChanged = workflows.cancel(id, row.place, onlyOnce);
          return { state: row.state, isChanged, goesOn: onlyOnce || !workflows.endIfGivenUp(id, row.state) };
        }
        if (row.state === 'running') {
          jobs.noteCancel(row.place);
          changes.add(id);
        } else jobs.end(row.place, CANCELED.state, CANCELED.outcome);
        return { state: row.state, isChanged: row.stopping !== 'cancel' };
      },
      ({ state, isChanged, goesOn }) => {
        if (goesOn) return;
        if (state === 'running' && states.includes(state)) return this.serving.server?.loaded.get(id)?.stop('cancel');
        if (!isChanged) return;
        this.#noteGone(id, state);
        watchers.tell(id, () => toInspection({ ...CANCELED, runs: row?.runs ?? 0 }));
      },
    );
  }

  retry(id: string, states = STORED_STATES, restart = false): Promise<Effect> {
    const { journal, jobs, schedules, workflows } = this.store;
    let row: Glance | undefined;
    let refused: Effect | undefined;
    return journal.request<Effect>(
      () => {
        if (refused || !row) return refused ?? unchanged(row);
        schedules.noteRetry(id);
        workflows.retry(id, row, restart);
        return { state: row.state, isChanged: true };
      },
      ({ isChanged }) => isChanged && row && this.serving.server?.noteWaiting(id, row.priority),
      () => {
        row = jobs.glance(id);
        refused = row && this.#refuseRetry(id, row, states, restart);
        return refused !== undefined || !restart || this.#removeSomeChildren(id, row);
      },
    );
  }

  remove(id: string, states = STORED_STATES): Promise<Effect> {
    const { journal, jobs, watchers } = this.store;
    let row: Glance | undefined;
    let refused: Effect | undefined;
    return journal.request<Effect>(
      () => {
        if (refused || !row) return refused ?? unchanged(row);
        jobs.remove(row.place);
        return { state: row.state, isChanged: true };
      },
      ({ state, isChanged }) => {
        // Another process may have removed it, which this one has yet to hear.
        if (!isChanged && state !== 'gone') return;
        this.#noteGone(id, state);
        watchers.tell(id, () => toInspection(undefined));
      },
      () => {
        row = jobs.glance(id);
        refused = row && this.#refuseRemoval(id, row, states);
        return refused !== undefined || this.#removeSomeChildren(id, row);
      },
    );
  }

  #refuseRetry(id: string, row: Glance, states: readonly StoredState[], restart: boolean): Effect | undefined {
    const { state, parent, begun } = row;
    if (parent !== null) return unchanged(row, () => childError(id, fromStoredText(parent), 'retried'));
    if ((state !== 'failed' && state !== 'canceled') || !states.includes(state)) return unchanged(row);
    const reason = begun && !restart ? this.store.workflowTable.retryRefusalOf(id) : undefined;
    if (reason !== undefined) return unchanged(row, () => restartError(id, reason));
    const otherRun = this.store.schedules.runOverlappedBy(id);
    return otherRun === undefined ? undefined : unchanged(row, () => overlapError(id, otherRun));
  }

  #refuseRemoval(id: string, row: Glance, states: readonly StoredState[]): Effect | undefined {
    const { state, parent } = row;
    if (parent !== null) return unchanged(row, () => childError(id, fromStoredText(parent), 'removed'));
    if (!hasEnded(state) && this.store.workflows.isWorkflow(row)) return unchanged(row, () => unfinishedError(id));
    return state === 'running' || !states.includes(state) ? unchanged(row) : undefined;
  }

  /** False if the job may have more children. */
  #removeSomeChildren(id: string, row: Glance | undefined): boolean {
    return !row?.begun || this.store.workflows.removeChildren(id, MOST_CHILDREN) < MOST_CHILDREN;
  }

  /** For a job that has been cancelled or removed before it could run. */
  #noteGone(id: string, state: Effect['state']): void {
    const { server } = this.serving;
    server?.loaded.get(id)?.unload();
    // The job's due time must not keep the process alive.
    if (state === 'sleeping' || state === 'gone') server?.stager.review();
  }
}

function unchanged(row: Glance | undefined, refusal?: Effect['refusal']): Effect {
  return { state: row?.state ?? 'gone', isChanged: false, refusal };
}
