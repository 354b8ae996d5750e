import { now } from '../../host/clock.js';
import { afterTurn } from '../../host/event-loop.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { PRIORITIES, rankOf } from '../../jobs/values/priority.js';
import type { JobRow } from '../tables/job-row.js';
import { Lane, laneKeyOf } from './lane.js';
import { PassingMap } from '../tables/passing-map.js';
import type { Store } from '../tables/store.js';
import type { ReadJob } from './stored-run.js';

/** While the manager has fewer stored jobs waiting than this, it gets each one, for the views to show. */
const MOST_FOR_SHOW = 1000;
/** With this many jobs of one priority waiting in the manager, the rest of that priority stay unread. */
const MOST_LOADED = 5000;
/** The same while a job could start, which means that all those are blocked by rules. */
const MOST_BLOCKED = 50_000;
/** A backlog is on the move if one of its jobs has started within this time. */
const MOVING_MS = 20;
/** How often a line that is read no further is checked for a worker that has come free. */
const IDLE_CHECK_MS = 100;
const PAGE_ROWS = 100;
const PAGE_CHARACTERS = 1_000_000;
const SLICE_MS = 4;

/** What the reader needs of the server. */
export interface Loader {
  readonly store: Store;
  readonly scheduler: Scheduler;
  readonly isStopped: boolean;
  /** A stored job that no rule blocks would start now. */
  readonly couldStartJob: boolean;
  /** Nothing for a job that is in the manager already, or that cannot run. */
  read(row: JobRow): ReadJob | undefined;
  load(job: ReadJob, sequence: number | undefined, lane?: Lane): void;
  isAwaited(id: string): boolean;
}

/** How far the waiting jobs of one priority have been read. */
class PriorityClass {
  readonly lanes = new PassingMap<unknown, Lane>();
  nextPlace = 0;
  hasUnread = true;
  loaded = 0;
  /** How many have been read, and are only in their lanes. */
  inLanes = 0;
  /** From when more wait than may be loaded, until the last of them is in the manager. */
  isBacklog = false;
  lastStartAt = -Infinity;
  /** The place of a job that another awaits. It has to be reached, however many jobs that loads. */
  mustReach = -1;

  constructor(readonly priority: number) {}
}

/**
 * Feeds the waiting jobs of the file to the manager, so that it runs them as if it had them all.
 *
 * Say a million jobs want key A, and then one wants B. Each is read once, and gets its place in the manager's line.
 * Only the first few for A are loaded, and the rest stay in their lane. The one for B is the first of its own lane, and
 * so is loaded too. When a job starts, the next of its lane is loaded at the place that was kept for it.
 *
 * Of a backlog that moves fast, few jobs are loaded ahead. Those would outlive V8's young collections, and V8 answers
 * that by taking up to 128 MB for its young generation.
 */
export class LineReader {
  readonly #classes = PRIORITIES.map((priority) => new PriorityClass(priority));
  readonly #mostForShow: number;
  readonly #mostOfBacklog: number;
  readonly #mostLoaded: number;
  readonly #mostBlocked: number;
  #loaded = 0;
  /** Jobs that had begun before the restart go first, as they keep their rules. */
  #holders: { nextPlace: number; readonly done: () => void } | undefined;
  #isPlanned = false;
  #nextLook: Alarm | undefined;
  /** Jobs have arrived in a class that had been read to its end. */
  #hasNews = true;

  constructor(private readonly loader: Loader) {
    // The application's own jobs must still find room.
    const { maxQueued } = loader.scheduler;
    this.#mostForShow = Math.min(MOST_FOR_SHOW, maxQueued / 20);
    this.#mostOfBacklog = this.#mostForShow / 40;
    this.#mostLoaded = Math.min(MOST_LOADED, maxQueued / 4);
    this.#mostBlocked = Math.min(MOST_BLOCKED, maxQueued / 4);
  }

  /** Calls `holdersLoaded` once all jobs that had begun are in the manager. */
  start(holdersLoaded: () => void): void {
    this.#holders = { nextPlace: 0, done: holdersLoaded };
    this.readNews();
  }

  noteArrival(priority: number): void {
    const jobs = this.#classes[rankOf(priority)]!;
    this.#hasNews ||= !jobs.hasUnread;
    jobs.hasUnread = true;
  }

  /** New jobs take their places at once. A backlog is read a page in each turn, which leaves time to run jobs. */
  readNews(): void {
    if (!this.#hasNews) return;
    this.#hasNews = false;
    const deadline = now() + SLICE_MS;
    while (!this.loader.isStopped && this.#readPage()) if (now() >= deadline) return this.#plan();
  }

  leftLane(lane: Lane): void {
    const jobs = this.#classes[rankOf(lane.priority)]!;
    this.#count(lane, -1);
    if (this.loader.isStopped) return;
    if (jobs.isBacklog) jobs.lastStartAt = now();
    if (this.#hasRoom(lane, jobs)) this.#loadNextOf(lane, jobs);
    if (lane.loaded === 0 && jobs.lanes.get(lane.key) === lane) jobs.lanes.delete(lane.key);
    if (jobs.hasUnread) this.#plan();
    else if (jobs.inLanes === 0) jobs.isBacklog = false;
  }

  /** Loads a waiting job ahead of its lane. One that is unread may conflict with others that are, and so must wait. */
  loadEarly(row: JobRow, mustReach: boolean): void {
    const job = row.state === 'waiting' && !row.holds ? this.loader.read(row) : undefined;
    if (job === undefined) return;
    const jobs = this.#classes[rankOf(row.priority)]!;
    const sequence = jobs.lanes.get(laneKeyOf(job))?.sequenceAt(row.place);
    if (sequence !== undefined) return this.loader.load(job, sequence);
    if (!mustReach) return;
    if (job.rule === undefined) return this.loader.load(job, undefined);
    jobs.mustReach = Math.max(jobs.mustReach, row.place);
    this.#plan();
  }

  #plan(): void {
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    afterTurn(() => {
      this.#isPlanned = false;
      if (!this.loader.isStopped && this.#readPage()) this.#plan();
    });
  }

  /** False if there is nothing to do for now. */
  #readPage(): boolean {
    if (this.#holders) return this.#readHolders(this.#holders);
    // A job may conflict with a more urgent one that is unread, and so none is read before those.
    const jobs = this.#classes.find(({ hasUnread }) => hasUnread);
    if (jobs === undefined) return false;
    const isNeeded = this.#classes.some(({ mustReach, nextPlace }) => mustReach >= nextPlace);
    const most = this.loader.couldStartJob ? this.#mostBlocked : this.#mostLoaded;
    const room = isNeeded ? PAGE_ROWS : Math.ceil(most - jobs.loaded);
    if (room <= 0 && jobs.loaded < this.#mostBlocked) this.#lookAgain(IDLE_CHECK_MS, false);
    if (room <= 0 || (!isNeeded && this.#canPutOffReading(jobs))) return false;
    const page = this.#page(() => this.loader.store.jobs.waitingFrom(jobs.priority, jobs.nextPlace), room);
    if (page === undefined) return false;
    jobs.hasUnread = !page.isLast;
    for (const row of page.rows) this.#admit(row, jobs);
    if (page.isLast) jobs.mustReach = -1;
    else jobs.isBacklog ||= jobs.loaded + jobs.inLanes >= this.#mostLoaded;
    return true;
  }

  /** While every worker is busy, no unread job could start. A line that stands still is read all the same. */
  #canPutOffReading({ isBacklog, loaded, lastStartAt }: PriorityClass): boolean {
    const { hasFreeWorker } = this.loader.scheduler;
    if (!isBacklog || hasFreeWorker || loaded < 2 * this.#mostOfBacklog) return false;
    if (now() - lastStartAt >= MOVING_MS) return false;
    this.#lookAgain(MOVING_MS, true);
    return true;
  }

  #lookAgain(delay: number, keepAlive: boolean): void {
    if (!this.#nextLook?.live) this.#nextLook = this.loader.scheduler.timers.set(delay, () => this.#plan(), keepAlive);
  }

  #hasRoom(lane: Lane, { isBacklog }: PriorityClass): boolean {
    return lane.loaded === 0 || this.#loaded < (isBacklog ? this.#mostOfBacklog : this.#mostForShow);
  }

  #readHolders(holders: { nextPlace: number; readonly done: () => void }): boolean {
    const page = this.#page(() => this.loader.store.jobs.holdersFrom(holders.nextPlace), PAGE_ROWS);
    if (page === undefined) return false;
    for (const row of page.rows) {
      holders.nextPlace = row.place + 1;
      const job = this.loader.read(row);
      if (job) this.loader.load(job, undefined);
    }
    if (!page.isLast) return true;
    this.#holders = undefined;
    holders.done();
    return true;
  }

  #page(query: () => Iterable<JobRow>, room: number): { rows: JobRow[]; isLast: boolean } | undefined {
    return this.loader.store.tryToRead(() => {
      const rows: JobRow[] = [];
      let characters = 0;
      for (const row of query()) {
        characters += row.description.length;
        if (rows.push(row) >= Math.min(room, PAGE_ROWS) || characters > PAGE_CHARACTERS) return { rows, isLast: false };
      }
      return { rows, isLast: true };
    });
  }

  #admit(row: JobRow, jobs: PriorityClass): void {
    jobs.nextPlace = row.place + 1;
    const job = this.loader.read(row);
    if (job === undefined) return;
    const key = laneKeyOf(job);
    let lane = jobs.lanes.get(key);
    if (lane === undefined) jobs.lanes.set(key, (lane = new Lane(key, jobs.priority)));
    const sequence = this.loader.scheduler.reserveSequence();
    if (this.#hasRoom(lane, jobs) && lane.firstPlace === undefined) return this.#loadInto(lane, job, sequence);
    if (this.loader.isAwaited(job.id)) return this.loader.load(job, sequence);
    lane.push(row.place, sequence);
    jobs.inLanes++;
  }

  #loadNextOf(lane: Lane, jobs: PriorityClass): void {
    const { store } = this.loader;
    while (lane.firstPlace !== undefined) {
      const row = store.tryToRead(() => store.jobs.firstWaitingFrom(lane.priority, lane.firstPlace!));
      // Those before that row have been cancelled or removed, or have run because they were awaited.
      for (; lane.firstPlace !== undefined && lane.firstPlace < (row?.place ?? Infinity); jobs.inLanes--) lane.shift();
      if (row === undefined || row.place !== lane.firstPlace) continue;
      const sequence = lane.shift();
      jobs.inLanes--;
      const job = this.loader.read(row);
      if (job) return this.#loadInto(lane, job, sequence);
    }
  }

  #loadInto(lane: Lane, job: ReadJob, sequence: number): void {
    this.#count(lane, 1);
    this.loader.load(job, sequence, lane);
  }

  #count(lane: Lane, change: 1 | -1): void {
    lane.loaded += change;
    this.#classes[rankOf(lane.priority)]!.loaded += change;
    this.#loaded += change;
  }
}
