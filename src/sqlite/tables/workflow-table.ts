import type { HistoryPage, NewEntry, SleepNote } from '../../queue/history/history-storage.js';
import type { Database } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import { parse, type FullRow } from './job-row.js';

const PAGE_ENTRIES = 1000;
const PAGE_CHARACTERS = 1_000_000;

/** A row of the table `workflows`. A job has one from its first entry, which may come before it has begun. */
export interface WorkflowRow {
  readonly number: number;
  readonly has_rule: number;
  readonly cancels: number;
  readonly retry_refusal: string | null;
}

type Relative = Pick<FullRow, 'id' | 'state' | 'outcome' | 'parent'>;

/** The queries for the histories of workflows, and for the links to their children. */
export class WorkflowTable {
  readonly #sql: ReturnType<typeof prepareAll>;

  constructor(database: Database) {
    this.#sql = prepareAll(database);
  }

  find(id: string): WorkflowRow | undefined {
    return this.#sql.find.get(toStoredText(id));
  }

  findOrAdd(id: string): WorkflowRow {
    const found = this.find(id);
    if (found) return found;
    this.#sql.add.run(toStoredText(id));
    return this.find(id)!;
  }

  /** Removes the history, so that the job has not begun. */
  forget(id: string): void {
    if (this.#sql.remove.run(toStoredText(id)).changes > 0) this.#sql.unbegin.run(toStoredText(id));
  }

  /** Nothing unless the run with `token` still has the job. */
  runAt(place: number, token: number): Pick<FullRow, 'begun' | 'stopping'> | undefined {
    return this.#sql.run.get(place, token);
  }

  begin(place: number): void {
    this.#sql.begin.run(place);
  }

  clearCrashes(place: number): void {
    this.#sql.clearCrashes.run(place);
  }

  lengthOf({ number }: WorkflowRow): number {
    return (this.#sql.last.get(number)!.position ?? -1) + 1;
  }

  has({ number }: WorkflowRow, name: string | undefined): boolean {
    return name !== undefined && this.#sql.named.get(number, toStoredText(name)) !== undefined;
  }

  /** Drops each entry whose name the history has, and gives the others. */
  append(workflow: WorkflowRow, entries: readonly NewEntry[]): HistoryPage {
    const appended: string[] = [];
    let length = this.lengthOf(workflow);
    for (const { json, name } of entries) {
      if (this.has(workflow, name)) continue;
      this.#sql.append.run(workflow.number, length++, name === undefined ? null : toStoredText(name), json);
      appended.push(json);
    }
    return { entries: appended, length };
  }

  page(workflow: WorkflowRow | undefined, from: number): HistoryPage {
    const entries: string[] = [];
    const length = workflow ? this.lengthOf(workflow) : 0;
    if (workflow === undefined || from >= length) return { entries, length };
    let characters = 0;
    for (const { entry } of this.#sql.page.iterate(workflow.number, from, Math.min(length, from + PAGE_ENTRIES))) {
      entries.push(entry);
      if ((characters += entry.length) >= PAGE_CHARACTERS) break;
    }
    return { entries, length };
  }

  noteOf(id: string): SleepNote | undefined {
    const json = this.#sql.note.get(toStoredText(id))?.note;
    return json ? (parse(json) as SleepNote | undefined) : undefined;
  }

  setNote({ number }: WorkflowRow, note: SleepNote): void {
    this.#sql.setNote.run(JSON.stringify(note), number);
  }

  setHasRule({ number }: WorkflowRow, hasRule: boolean): void {
    this.#sql.setHasRule.run(Number(hasRule), number);
  }

  setCancels({ number }: WorkflowRow, cancels: number): void {
    this.#sql.setCancels.run(cancels, number);
  }

  retryRefusalOf(id: string): string | undefined {
    const stored = this.find(id)?.retry_refusal;
    return stored ? fromStoredText(stored) : undefined;
  }

  setRetryRefusal({ number }: WorkflowRow, refusal: string): void {
    this.#sql.setRetryRefusal.run(toStoredText(refusal), number);
  }

  setParent(id: string, parentId: string | undefined): void {
    this.#sql.setParent.run(parentId === undefined ? null : toStoredText(parentId), toStoredText(id));
  }

  jobAt(place: number): Relative | undefined {
    return this.#sql.jobAt.get(place);
  }

  firstChildOf(id: string): string | undefined {
    const child = this.#sql.firstChild.get(toStoredText(id));
    return child && fromStoredText(child.id);
  }

  unfinishedChildrenOf(id: string): string[] {
    return Array.from(this.#sql.unfinishedChildren.iterate(toStoredText(id)), (child) => fromStoredText(child.id));
  }

  /**
   * Among this workflow and its ancestors, the workflows that had a rule in their latest run. The nearest comes first.
   */
  *ruleHoldersFrom(id: string): Iterable<string> {
    for (let next: string | null = toStoredText(id); next !== null;) {
      const row = this.#sql.ancestor.get(next);
      if (row?.has_rule) yield fromStoredText(next);
      next = row?.parent ?? null;
    }
  }
}

function prepareAll(database: Database) {
  const set = (column: string) => database.prepare(`UPDATE OR FAIL workflows SET ${column} = ? WHERE number = ?`);
  return {
    find: database.prepare<WorkflowRow>('SELECT number, has_rule, cancels, retry_refusal FROM workflows WHERE job = ?'),
    add: database.prepare('INSERT OR FAIL INTO workflows (job) VALUES (?)'),
    remove: database.prepare('DELETE FROM workflows WHERE job = ?'),
    note: database.prepare<{ note: string | null }>('SELECT note FROM workflows WHERE job = ?'),
    setNote: set('note'),
    setHasRule: set('has_rule'),
    setCancels: set('cancels'),
    setRetryRefusal: set('retry_refusal'),

    last: database.prepare<{ position: number | null }>(
      'SELECT max(position) AS position FROM entries WHERE workflow = ?',
    ),
    named: database.prepare<object>('SELECT 1 FROM entries INDEXED BY entries_by_name WHERE workflow = ? AND name = ?'),
    append: database.prepare('INSERT OR FAIL INTO entries (workflow, position, name, entry) VALUES (?, ?, ?, ?)'),
    // With a bare parameter in a range, some builds of SQLite plan the query anew at each call.
    page: database.prepare<{ entry: string }>(
      'SELECT entry FROM entries WHERE workflow = ? AND position >= ? + 0 AND position < ? + 0 ORDER BY position',
    ),

    run: database.prepare<Pick<FullRow, 'begun' | 'stopping'>>(
      `SELECT begun, stopping FROM jobs WHERE place = ? AND token = ? AND state = 'running'`,
    ),
    begin: database.prepare('UPDATE OR FAIL jobs SET begun = 1 WHERE place = ?'),
    unbegin: database.prepare('UPDATE OR FAIL jobs SET begun = 0 WHERE id = ?'),
    clearCrashes: database.prepare(`
      UPDATE OR FAIL jobs SET crashes = 0, losses = 0, waiting_losses = 0
      WHERE place = ? AND crashes + losses + waiting_losses > 0`),
    setParent: database.prepare('UPDATE OR FAIL jobs SET parent = ? WHERE id = ?'),
    jobAt: database.prepare<Relative>('SELECT id, state, outcome, parent FROM jobs WHERE place = ?'),
    firstChild: database.prepare<{ id: string }>('SELECT id FROM jobs WHERE parent = ? LIMIT 1'),
    unfinishedChildren: database.prepare<{ id: string }>(
      `SELECT id FROM jobs INDEXED BY jobs_by_parent WHERE parent = ? AND state IN ('waiting', 'sleeping', 'running')`,
    ),
    ancestor: database.prepare<{ parent: string | null; has_rule: number }>(
      'SELECT parent, has_rule FROM jobs JOIN workflows ON job = id WHERE id = ?',
    ),
  };
}
