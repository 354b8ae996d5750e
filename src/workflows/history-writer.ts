import { quote } from '../host/arguments.js';
import { DeadlockError } from '../jobs/values/errors.js';
import { outcomeOfThrow } from '../jobs/values/outcome.js';
import { toEntryJson, type UntimedEntry } from '../queue/history/entries.js';
import type { ChildCancel, HistoryPage, NewChild, NewEntry, RunHistory } from '../queue/history/history-storage.js';
import type { NewJob } from '../queue/job-description.js';
import { packForStorage } from '../queue/stored-outcome.js';

/** The most parts in one write, since storage does nothing else during a write. */
const MOST_PARTS = 200;
const MOST_CHARACTERS = 1_000_000;

export interface ChildToAdd {
  readonly call: string;
  readonly name: string;
  readonly id: string;
  readonly job: NewJob;
  readonly delay: number;
}

type Part = { readonly size: number } & (
  | { readonly entry: NewEntry; readonly type: UntimedEntry['type']; readonly retryRefusal: string | undefined }
  | { readonly child: ChildToAdd }
  | { readonly cancel: ChildCancel }
);

export interface WriterListener {
  /** The index from which the history is wanted. */
  readonly known: number;
  /** `children` are the children that the write was to add. */
  answered(page: HistoryPage, children: readonly ChildToAdd[]): void;
  /** Called for a child that the back end can never store. */
  refused(error: unknown): void;
  /** The run is stale, and can store nothing. */
  fenced(): void;
}

/**
 * Sends what a run has to store, in order and one write at a time. Each write brings back the history's new entries.
 */
export class HistoryWriter {
  #parts: Part[] = [];
  #next = 0;
  #isWriting = false;
  #mustRead = false;

  constructor(
    private readonly history: RunHistory,
    private readonly listener: WriterListener,
  ) {}

  get isIdle(): boolean {
    return !this.#isWriting && !this.#hasWork;
  }

  get #hasWork(): boolean {
    return this.#mustRead || this.#next < this.#parts.length;
  }

  add(untimed: UntimedEntry, { name, retryRefusal }: { name?: string; retryRefusal?: string | undefined } = {}): void {
    const json = toEntryJson(untimed);
    this.#parts.push({ size: json.length, entry: { json, name }, type: untimed.type, retryRefusal });
  }

  addChild(child: ChildToAdd): void {
    this.#parts.push({ size: JSON.stringify(child.job.description).length, child });
  }

  cancelChild(cancel: ChildCancel): void {
    this.#parts.push({ size: 0, cancel });
  }

  /** Has the next `flush` ask for new entries, even with nothing to store. */
  read(): void {
    this.#mustRead = true;
  }

  flush(): void {
    if (this.#isWriting || !this.#hasWork) return;
    this.#isWriting = true;
    this.#mustRead = false;
    void this.#write(this.#takeParts());
  }

  #takeParts(): Part[] {
    const parts: Part[] = [];
    for (let size = 0; this.#next < this.#parts.length && parts.length < MOST_PARTS && size < MOST_CHARACTERS;) {
      const part = this.#parts[this.#next++]!;
      parts.push(part);
      size += part.size;
    }
    if (this.#next === this.#parts.length) [this.#parts, this.#next] = [[], 0];
    return parts;
  }

  async #write(parts: readonly Part[]): Promise<void> {
    const [entries, children, cancels, sent]: [NewEntry[], NewChild[], ChildCancel[], ChildToAdd[]] = [[], [], [], []];
    let [retryRefusal, clearsCrashes, needsSync]: [string | undefined, boolean, boolean] = [undefined, false, false];
    for (const part of parts) {
      // If the machine goes down and a `begin` is lost, its step runs again, as it would have anyway.
      needsSync ||= !('entry' in part && part.type === 'begin');
      if ('cancel' in part) {
        cancels.push(part.cancel);
      } else if ('entry' in part) {
        entries.push(part.entry);
        retryRefusal ??= part.retryRefusal;
        clearsCrashes ||= part.type === 'result';
      } else if (part.child.job.rule === undefined || (await this.#canRun(part.child, entries))) {
        const { call, name, id, job, delay } = part.child;
        const json = toEntryJson({ type: 'begin', call, kind: 'child', name, childId: id });
        children.push({ id, job, delay, entry: { json } });
        sent.push(part.child);
      }
    }
    const from = this.listener.known;
    const page = await this.history.write({ entries, children, cancels, retryRefusal, clearsCrashes, needsSync, from });
    if (page === undefined) return this.listener.fenced();
    this.#isWriting = false;
    this.listener.answered(page, sent);
  }

  /** If the child could never start, its failure goes to `entries`. */
  async #canRun({ call, name, job }: ChildToAdd, entries: NewEntry[]): Promise<boolean> {
    let blocker: string | undefined;
    try {
      blocker = await this.history.findBlocker(job);
    } catch (error) {
      this.listener.refused(error);
      return false;
    }
    if (blocker === undefined) return true;
    const cause = `its rule conflicts with that of the workflow ${quote(blocker)}, which keeps its own until it ends`;
    const error = new DeadlockError(
      `The child ${quote(name)} could never start, as ${cause}. Make the work a step, or take the rule off one of the two`,
    );
    entries.push(
      { json: toEntryJson({ type: 'begin', call, kind: 'child', name }) },
      { json: toEntryJson({ type: 'result', call, outcome: packForStorage(outcomeOfThrow(error)) }) },
    );
    return false;
  }
}
