import { toEntryJson, type UntimedEntry } from '../../queue/history/entries.js';
import type {
  Appended,
  HistoryPage,
  HistoryWrite,
  NewChild,
  NewEntry,
  Sleep,
} from '../../queue/history/history-storage.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import type { ChangeList } from './change-list.js';
import { hasEnded, readDescription, readOutcome } from './job-row.js';
import { toNewRow, type Glance, type JobTable } from './job-table.js';
import type { JoinTable } from './join-table.js';
import type { WorkflowRow, WorkflowTable } from './workflow-table.js';

const CANCELS_TO_GIVE_UP = 3;
const GIVEN_UP = 'a third cancel ended it before it had undone its work';

type ChildEnd = Extract<UntimedEntry, { type: 'childEnd' }>;

/** The run of a workflow that makes a write. */
export interface Writer {
  readonly id: string;
  readonly place: number;
  readonly token: number;
  readonly hasRule: boolean;
}

/** A job that a workflow's change has reached. It is only a reason to read its row, as the commit may have failed. */
export interface TouchedJob {
  readonly id: string;
  /** If its row is gone, it was cancelled first. */
  readonly wasCanceled: boolean;
}

/** What workflows do to the file. Each method is for a transaction, and may change other jobs than the one it is given. */
export class Workflows {
  readonly #touched = new Map<string, TouchedJob>();

  constructor(
    private readonly table: WorkflowTable,
    private readonly jobs: JobTable,
    private readonly joins: JoinTable,
    private readonly changes: ChangeList,
  ) {}

  get hasTouchedJobs(): boolean {
    return this.#touched.size > 0;
  }

  /** For after a commit, when the server and the handles have to hear of them. */
  takeTouched(): TouchedJob[] {
    const touched = [...this.#touched.values()];
    this.#touched.clear();
    return touched;
  }

  /** Nothing if the run is stale, or if the job was cancelled or replaced before it had begun. */
  write({ id, place, token, hasRule }: Writer, write: HistoryWrite): HistoryPage | undefined {
    const { table } = this;
    const run = table.runAt(place, token);
    if (run === undefined || run.stopping === 'cancel' || run.stopping === 'replace') return undefined;
    if (!run.begun) table.begin(place);
    const workflow = table.findOrAdd(id);
    if (Boolean(workflow.has_rule) !== hasRule) table.setHasRule(workflow, hasRule);
    const added = write.children.filter((child) => this.#addChild(id, child));
    const appended = table.append(workflow, [...write.entries, ...added.map(({ entry }) => entry)]);
    for (const { id: childId, times } of write.cancels) {
      const child = this.jobs.glance(childId);
      if (child?.parent === toStoredText(id)) this.#cancelChild(childId, child, times);
    }
    if (write.retryRefusal !== undefined) table.setRetryRefusal(workflow, write.retryRefusal);
    if (write.clearsCrashes) table.clearCrashes(place);
    // Most writes have nothing to bring back but their own entries. A child that is cancelled may have ended, though.
    const isAllNews = appended.length - appended.entries.length === write.from && write.cancels.length === 0;
    return isAllNews ? appended : table.page(workflow, write.from);
  }

  appendFromOutside(id: string, entry: NewEntry): Appended {
    const row = this.jobs.glance(id);
    if (row === undefined) return 'gone';
    const workflow = this.table.find(id);
    if (workflow && this.table.has(workflow, entry.name)) return 'repeated';
    if (!workflow && !this.isWorkflow(row)) return 'notWorkflow';
    if (row.state === 'succeeded' || row.state === 'canceled') return row.state;
    this.#append(id, workflow ?? this.table.findOrAdd(id), entry);
    return 'stored';
  }

  isWorkflow({ place, begun }: Glance): boolean {
    return begun === 1 || readDescription(this.jobs.descriptionAt(place)).workflow === true;
  }

  /** For a running workflow. If it has not seen all of its history, it is woken again at once. */
  putToSleep(id: string, place: number, { until, seen, note }: Sleep, holds: boolean): void {
    const workflow = this.table.find(id);
    if (workflow === undefined || this.table.jobAt(place)?.state !== 'running') return;
    this.table.setNote(workflow, note);
    this.jobs.putToSleep(place, until, holds);
    if (this.table.lengthOf(workflow) > seen) this.#wake(id);
  }

  /**
   * A caller's cancel of an unfinished workflow that has begun. False if `onlyOnce` is set and it was cancelled before.
   * A replacement that waits is cancelled in its stead, as the workflow is undoing its work already.
   */
  cancel(id: string, place: number, onlyOnce: boolean): boolean {
    const replacement = this.jobs.replacementAt(place);
    if (replacement === undefined || replacement.isCanceled)
      return this.cancelUpTo(id, onlyOnce ? 1 : this.table.findOrAdd(id).cancels + 1);
    this.jobs.replaceAfterRun(place, { ...replacement, isCanceled: true });
    return true;
  }

  /** Ends a workflow that is not running, if it has had so many cancels that nobody waits for it to undo its work. */
  endIfGivenUp(id: string, state: Glance['state']): boolean {
    const workflow = this.table.findOrAdd(id);
    if (state === 'running' || workflow.cancels < CANCELS_TO_GIVE_UP) return false;
    this.table.setRetryRefusal(workflow, GIVEN_UP);
    // The cancels may have woken it, which gives it a new place.
    const { place } = this.jobs.glance(id)!;
    if (!this.jobs.replaceIfAsked(place, true)) this.jobs.end(place, 'canceled', null);
    this.#touch(id);
    return true;
  }

  /**
   * Appends cancels until the workflow has had so many. False if it had. Its children, at every depth, are cancelled
   * too, since it may get no worker until they have stopped.
   */
  cancelUpTo(id: string, times: number): boolean {
    if (!this.#appendCancels(id, times)) return false;
    const [parents, timesForChildren] = [[id], Math.min(times, 2)];
    for (const parentId of parents) {
      for (const childId of this.table.unfinishedChildrenOf(parentId)) {
        const child = this.jobs.glance(childId)!;
        if (!child.begun) this.#cancelChild(childId, child, timesForChildren);
        else if (this.#appendCancels(childId, timesForChildren)) parents.push(childId);
      }
    }
    return true;
  }

  #appendCancels(id: string, times: number): boolean {
    const workflow = this.table.findOrAdd(id);
    if (workflow.cancels >= times) return false;
    for (let count = workflow.cancels; count < times; count++) this.#append(id, workflow, toEntry({ type: 'cancel' }));
    this.table.setCancels(workflow, times);
    return true;
  }

  /** It has been cancelled, and no replacement will follow. */
  isCanceling(id: string, place: number): boolean {
    const replacement = this.jobs.replacementAt(place);
    return replacement ? replacement.isCanceled === true : Boolean(this.table.find(id)?.cancels);
  }

  /** Runs again any job that has failed or was cancelled. */
  retry(id: string, row: Glance, restart: boolean): void {
    if (restart) this.forget(id);
    else if (row.begun) {
      const workflow = this.table.findOrAdd(id);
      this.table.append(workflow, [toEntry({ type: 'retry' })]);
      this.table.setCancels(workflow, 0);
    }
    this.jobs.requeue(row);
  }

  forget(id: string): void {
    this.removeChildren(id);
    this.table.forget(id);
  }

  /**
   * Removes a workflow's children at every depth, the deepest first. Gives how many, and stops at `most`.
   * One that has yet to stop becomes an ordinary job. With `sparesJoined`, so does one that a living job has joined.
   */
  removeChildren(id: string, most = Infinity, sparesJoined = false): number {
    const path = [id];
    let count = 0;
    while (path.length > 0 && count < most) {
      const parentId = path.at(-1)!;
      const childId = this.table.firstChildOf(parentId);
      if (childId === undefined) {
        path.pop();
        continue;
      }
      const child = this.jobs.glance(childId)!;
      const isSpared = sparesJoined && this.joins.isKept(childId);
      if (hasEnded(child.state) && !isSpared && child.begun && this.table.firstChildOf(childId) !== undefined) {
        path.push(childId);
        continue;
      }
      count++;
      const hasStopped = hasEnded(child.state) || this.#cancelChild(childId, child, 1);
      // A crash can come before the rest is removed, and a retry of the parent must then not wait for this child.
      if (!hasStopped) this.#tellParent(parentId, { type: 'childEnd', childId, state: 'gone' });
      if (hasStopped && !isSpared) this.jobs.remove(child.place);
      else this.table.setParent(childId, undefined);
      this.#touch(childId, !hasEnded(child.state));
    }
    return count;
  }

  /** For any job that has just ended. */
  noteEnd(place: number): void {
    const { id, parent, state, outcome } = this.table.jobAt(place)!;
    if (parent === null) return;
    this.#tellParent(fromStoredText(parent), {
      type: 'childEnd',
      childId: fromStoredText(id),
      state: state as ChildEnd['state'],
      outcome: outcome === null ? null : readOutcome(outcome),
    });
  }

  forgetAt(place: number): void {
    const id = fromStoredText(this.table.jobAt(place)!.id);
    if (this.table.find(id)) this.forget(id);
  }

  /** False if another job has the id. */
  #addChild(parentId: string, { id, job, delay }: NewChild): boolean {
    if (this.jobs.add(toNewRow(id, job.description), delay > 0 ? Date.now() + Math.ceil(delay) : undefined)) {
      this.table.setParent(id, parentId);
    } else {
      const row = this.jobs.glance(id)!;
      if (row.parent !== toStoredText(parentId) || (row.state !== 'failed' && row.state !== 'canceled')) return false;
      this.retry(id, row, this.table.retryRefusalOf(id) !== undefined);
    }
    this.#touch(id);
    return true;
  }

  /** True if the cancel has ended the job. */
  #cancelChild(id: string, { place, state, begun }: Glance, times: number): boolean {
    if (hasEnded(state)) return false;
    this.#touch(id);
    if (begun) this.cancelUpTo(id, times);
    else if (state !== 'running') return this.jobs.end(place, 'canceled', null);
    else {
      this.jobs.noteCancel(place);
      this.changes.add(id);
    }
    return false;
  }

  #tellParent(id: string, end: ChildEnd): void {
    const workflow = this.table.find(id);
    if (workflow) this.#append(id, workflow, toEntry(end));
  }

  #append(id: string, workflow: WorkflowRow, entry: NewEntry): void {
    this.table.append(workflow, [entry]);
    this.#wake(id);
  }

  /** A workflow that has not begun sleeps through its delay all the same. */
  #wake(id: string): void {
    const row = this.jobs.glance(id);
    if (!row?.begun || hasEnded(row.state) || row.state === 'waiting') return;
    if (row.state === 'sleeping') this.jobs.wakeEarly(row);
    else this.changes.add(id);
    this.#touch(id);
  }

  #touch(id: string, wasCanceled = false): void {
    this.#touched.set(id, { id, wasCanceled });
  }
}

function toEntry(entry: UntimedEntry): NewEntry {
  return { json: toEntryJson(entry) };
}
