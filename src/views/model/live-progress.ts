import type { Ending } from '../ending.js';
import { Pacer } from '../pacer.js';
import { EMPTY_SNAPSHOT, freezeSnapshot, type ProgressSnapshot } from '../snapshot.js';
import {
  NONE,
  progressGroupOf,
  RUNNING,
  SLEEPING,
  WAITING,
  type WatchedJob,
  type WatchedManager,
} from '../watched-jobs.js';
import { Board } from './board.js';
import type { Entry } from './entry.js';
import { FloodPace } from './flood-pace.js';
import type { ModelSettings } from './model-options.js';
import type { ResultAction } from './result-action.js';
import { ResultLog } from './result-log.js';
import { isShallowlyEqual, nextChangeOf, toRow } from './row.js';

/** Work that ends sooner than this is not worth a flash on the screen. */
const SHOW_AFTER_MS = 150;

/** The most outdated topics, and taken rows, in a snapshot. A service has no more open notifications than this. */
const MOST_RECENT = 100;

/** What `showMore` adds to a limit at first, and at most. */
const FIRST_EXTRA = 100;
const MOST_EXTRA = 10_000;

export interface FrameListener {
  /** On the UI executor. The snapshot may be the last one again. */
  frame(snapshot: ProgressSnapshot): void;
  /** If present, it gets every result, in the middle of changes, and snapshots have none. */
  ended?(ending: Ending): void;
}

/** Turns the changes of a manager's jobs into paced snapshots. */
export class LiveProgress {
  snapshot = EMPTY_SNAPSHOT;
  readonly #board: Board;
  readonly #pacer: Pacer;
  readonly #results: ResultLog;
  readonly #flood = new FloodPace();
  readonly #unwatch: () => void;
  readonly #ids = new WeakMap<object, string>();
  readonly #outdatedTopics = new Set<number>();
  readonly #takenRows = new Set<string>();
  readonly #revealed = new WeakSet<object>();
  #extra = { jobs: 0, results: 0 };
  #nextId = 1;
  #shown = new Map<string, Entry>();

  constructor(
    private readonly manager: WatchedManager,
    settings: ModelSettings,
    private readonly listener: FrameListener,
  ) {
    this.#pacer = new Pacer(manager, (time) => this.#drawFrame(time));
    this.#results = new ResultLog(settings.maxResults);
    this.#board = new Board(settings, {
      changed: this.#pacer.request,
      ended: (subject, ending, wasShown, action) =>
        listener.ended ? listener.ended(ending) : this.#keepResult(subject, ending, wasShown, action),
      memberSucceeded: (job) => this.#outdateResult(job),
      failureTaken: (subject) => addRecent(this.#takenRows, this.#idOf(subject)),
      outdated: (topic) => this.#outdateTopic(topic),
    });
    this.#unwatch = manager.watch(this.#board);
  }

  cancel(id: string): void {
    this.#shown.get(id)?.cancel();
  }

  dismiss(id: string): void {
    if (this.#results.remove(id)) this.#pacer.request();
  }

  dismissAll(upTo: number): void {
    this.#results.removeUpTo(upTo);
    this.#pacer.request();
  }

  showMore(list: 'jobs' | 'results'): void {
    this.#extra[list] = Math.min(2 * this.#extra[list] + FIRST_EXTRA, MOST_EXTRA);
    this.#pacer.request();
  }

  showFewer(): void {
    this.#extra = { jobs: 0, results: 0 };
    this.#pacer.request();
  }

  runAction(id: string): void {
    const action = this.#results.actionOf(id);
    // By its turn on the executor, a newer result may have put another button in its place.
    if (action) this.manager.post(() => this.#results.actionOf(id) === action && void action.run());
  }

  reveal(job: WatchedJob): string {
    this.#board.reveal(job);
    const subject = progressGroupOf(job) ?? job;
    const id = this.#idOf(subject);
    if (job.state !== NONE) this.#revealed.add(subject);
    if (job.state !== NONE && this.#takenRows.delete(id)) this.#pacer.request();
    return id;
  }

  stop(): void {
    this.#unwatch();
    this.#pacer.stop();
    this.#board.close();
    this.#shown.clear();
  }

  #keepResult(subject: object, ending: Ending, wasShown: boolean, action?: ResultAction): void {
    if (wasShown || ending.kept || ending.user || ending.severity === 'error') {
      this.#flood.noteResult();
      this.#results.add(this.#idOf(subject), ending, this.#revealed.delete(subject) || ending.user, action);
    } else if (ending.severity !== 'cancel') {
      this.#outdateResult(subject);
    }
  }

  /** A success that is not listed still outdates the job's failure. */
  #outdateResult(subject: object): void {
    if (this.#ids.has(subject)) this.#results.remove(this.#idOf(subject));
  }

  #outdateTopic(topic: number): void {
    this.#results.removeTopic(topic);
    addRecent(this.#outdatedTopics, topic);
    this.#pacer.request();
  }

  #idOf(subject: object): string {
    if (!this.#ids.has(subject)) this.#ids.set(subject, `job-${this.#nextId++}`);
    return this.#ids.get(subject)!;
  }

  #drawFrame(time: number): void {
    const board = this.#board;
    if (this.#flood.holdsBack(time, board.count(WAITING) > 0)) return this.#pacer.request();
    board.sweep();
    // A list that has emptied starts short again.
    if (board.activeCount + board.count(SLEEPING) === 0) this.#extra.jobs = 0;
    if (this.#results.failureCount + this.#results.keptCount === 0) this.#extra.results = 0;
    const eligible = board.eligible(this.#extra.jobs);
    for (const entry of eligible) entry.eligibleSince ??= time;
    const isRipe = (since: number | undefined): boolean => since !== undefined && time >= since + SHOW_AFTER_MS;
    const shown = eligible.filter((entry) => entry.row ?? isRipe(entry.eligibleSince));
    this.#show(shown, time);

    const busy = board.activeCount > 0 && (isRipe(board.busySince) || shown.some((entry) => entry.activeCount > 0));
    const unripe = eligible.filter((entry) => !entry.row).map((entry) => entry.eligibleSince!);
    if (!busy && board.busySince !== undefined) unripe.push(board.busySince);
    const changes = [
      ...unripe.map((since) => since + SHOW_AFTER_MS),
      ...shown.map((entry) => nextChangeOf(entry, time)),
    ];
    const nextChange = changes.reduce((a, b) => Math.min(a, b), Infinity);
    if (nextChange < Infinity) this.#pacer.requestAt(nextChange, unripe.length > 0);

    const countBeyond = (entries: Entry[]): number =>
      entries.reduce((rest, entry) => rest - entry.activeCount, board.activeCount);
    // A job that is about to get its row does not bring up the count by itself, since that would be a flash too.
    const needsCount = busy && (shown.length === 0 || countBeyond(eligible) > 0);
    const totals = {
      running: board.count(RUNNING),
      waiting: board.count(WAITING),
      sleeping: board.count(SLEEPING),
      unlisted: needsCount ? countBeyond(shown) : 0,
      failed: this.#results.failureCount,
      ...(this.#results.keptCount > 0 && { kept: this.#results.keptCount }),
    };
    // A job has one row, so while it runs again its failure is on that row.
    const results = this.#results.latest(this.#extra.results).filter(({ id }) => !this.#shown.has(id));
    this.#publish({
      jobs: shown.map((entry) => entry.row!),
      totals,
      results,
      busy,
      expanded: this.#extra.jobs + this.#extra.results > 0,
      outdatedTopics: [...this.#outdatedTopics],
      takenRows: [...this.#takenRows],
    });
  }

  #show(entries: readonly Entry[], time: number): void {
    this.#shown = new Map(entries.map((entry) => [this.#idOf(entry.subject), entry]));
    const hides = (job: WatchedJob): boolean => this.#board.hides(job);
    for (const [id, entry] of this.#shown) {
      this.#takenRows.delete(id);
      const lastError = this.#results.failureOf(id)?.message;
      if (lastError === undefined) this.#results.remove(id);
      entry.row = toRow(entry, { id, lastError, time, hides });
    }
  }

  /** Parts that have not changed stay the same objects, so that a renderer can skip them. */
  #publish(fresh: Required<ProgressSnapshot>): void {
    const last = this.snapshot;
    const reuse = <Part extends object>(old: Part, part: Part): Part => (isShallowlyEqual(old, part) ? old : part);
    const next = {
      jobs: reuse(last.jobs, fresh.jobs),
      totals: reuse(last.totals, fresh.totals),
      results: reuse(last.results, fresh.results),
      busy: fresh.busy,
      expanded: fresh.expanded,
      outdatedTopics: reuse(last.outdatedTopics ?? [], fresh.outdatedTopics),
      takenRows: reuse(last.takenRows ?? [], fresh.takenRows),
    };
    this.snapshot = reuse(last, freezeSnapshot(next));
    this.listener.frame(this.snapshot);
  }
}

function addRecent<Item>(items: Set<Item>, item: Item): void {
  items.add(item);
  if (items.size > MOST_RECENT) items.delete(items.values().next().value!);
}
