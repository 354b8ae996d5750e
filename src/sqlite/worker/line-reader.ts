import { now } from '../../host/clock.js';
import { afterTurn } from '../../host/event-loop.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { PRIORITIES, rankOf } from '../../jobs/values/priority.js';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { JobRow } from '../tables/job-row.js';
import { KeyBacklogs, type KeyBacklog } from './key-backlogs.js';
import { Lane, laneKeyOf } from './lane.js';
import { toStoredKey } from '../tables/limit-table.js';
import { LookAhead } from './look-ahead.js';
import { marksOf } from './rule-marks.js';
import { PassingMap } from '../tables/passing-map.js';
import type { Store } from '../tables/store.js';
import type { ReadJob } from './read-job.js';

/** While the manager has fewer stored jobs waiting than this, it gets each one, for the views to show. */
const MOST_FOR_SHOW = 1000;
/** With this many jobs of one priority waiting in the manager, the rest of that priority stay unread. */
const MOST_LOADED = 5000;
/** The higher bound that applies while a worker is free, which means that rules block all the loaded jobs. */
const MOST_BLOCKED = 50_000;
/** A backlog is on the move if one of its jobs has started within this time. */
const MOVING_MS = 20;
/** How often a line that is read no further is checked for a worker that has come free. */
const IDLE_CHECK_MS = 100;
/** In a full manager, a limit key gets no more lanes than this unless rules block them all. */
const LANES_OF_KEY = 4;
const PAGE_ROWS = 100;
const PAGE_CHARACTERS = 1_000_000;
const SLICE_MS = 4;

/** What the reader needs of the server. */
export interface Loader {
  readonly store: Store;
  readonly scheduler: Scheduler;
  readonly loaded: { has(id: string): boolean };
  readonly isStopped: boolean;
  /** A stored job that no rule blocks would start now. */
  readonly couldStartJob: boolean;
  /** A stored job that no rule blocks would start now, and the manager has no job that it has yet to try. */
  readonly isIdle: boolean;
  /** Nothing for a job that is in the manager already, or that cannot run. */
  read(row: JobRow): ReadJob | undefined;
  load(job: ReadJob, sequence: number | undefined, lane?: Lane): void;
  isAwaited(id: string): boolean;
  /** The key's limits would let no job start now. */
  isHeldBack(key: KeyLimit['key']): boolean;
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
  /** The limit of the job that was read last, and how many jobs in a row have had its key. */
  lastLimit: KeyLimit | undefined;
  inARow = 0;
  lookAhead: LookAhead | undefined;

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
  readonly #backlogs = new KeyBacklogs();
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

  /** It is reading on towards a job that another awaits. */
  get isReaching(): boolean {
    if (!this.#isPlanned) return false;
    return this.#mustReachUnread || [...this.#backlogs.withRest].some(({ isNeeded }) => isNeeded);
  }

  get #mustReachUnread(): boolean {
    return this.#classes.some(({ mustReach, nextPlace }) => mustReach >= nextPlace);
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
    const isOver = lane.loaded === 0 && jobs.lanes.get(lane.key) === lane;
    if (isOver) jobs.lanes.delete(lane.key);
    const backlog = lane.limitKey === undefined ? undefined : this.#backlogs.find(lane.limitKey, lane.priority);
    if (backlog) this.#noteMove(backlog, isOver);
    if (jobs.hasUnread) this.#plan();
    else if (jobs.inLanes === 0) jobs.isBacklog = false;
  }

  /** Loads a waiting job ahead of its lane. An unread job may conflict with earlier unread jobs, and so must wait. */
  loadEarly(row: JobRow, mustReach: boolean): void {
    const job = row.state === 'waiting' && !row.holds ? this.loader.read(row) : undefined;
    if (job === undefined) return;
    const jobs = this.#classes[rankOf(row.priority)]!;
    const sequence = jobs.lanes.get(laneKeyOf(job))?.sequenceAt(row.place);
    if (sequence !== undefined) return this.loader.load(job, sequence);
    if (!mustReach) return;
    const backlog = job.limit && this.#backlogs.find(job.limit.key, row.priority);
    if (job.rule === undefined) return this.loader.load(job, backlog?.rest.sequenceAt(row.place));
    if (backlog) backlog.mustReach = Math.max(backlog.mustReach, row.place);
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
    const hasTaken = this.#backlogs.withRest.size > 0 && this.#takeFromBacklogs();
    return this.#readUnread() || hasTaken;
  }

  #readUnread(): boolean {
    // A job may conflict with a more urgent job that is unread, so the more urgent jobs are read first.
    const jobs = this.#classes.find(({ hasUnread }) => hasUnread);
    if (jobs === undefined) return false;
    const isNeeded = this.#mustReachUnread;
    const most = this.loader.couldStartJob ? this.#mostBlocked : this.#mostLoaded;
    const room = isNeeded ? PAGE_ROWS : Math.ceil(most - jobs.loaded);
    if (room <= 0 && jobs.loaded < this.#mostBlocked) this.#lookAgain(IDLE_CHECK_MS, false);
    if (room <= 0 || (!isNeeded && this.#canPutOffReading(jobs))) return false;
    const page = this.#page(() => this.loader.store.jobs.waitingFrom(jobs.priority, jobs.nextPlace), room);
    if (page === undefined) return false;
    jobs.hasUnread = !page.isLast;
    for (const row of page.rows) {
      if (this.#admit(row, jobs)) continue;
      jobs.hasUnread = true;
      return this.#takeFromBacklogs();
    }
    if (!page.isLast && jobs.lastLimit && jobs.inARow >= PAGE_ROWS)
      (jobs.lookAhead ??= new LookAhead(this.loader, this.#backlogs, jobs.priority)).step(
        jobs.nextPlace,
        toStoredKey(jobs.lastLimit),
      );
    if (page.isLast) jobs.mustReach = -1;
    else jobs.isBacklog ||= jobs.loaded + jobs.inLanes >= this.#mostLoaded;
    return true;
  }

  /**
   * While every worker is busy, no unread job could start. A line that stands still is read all the same, and so is one
   * with limit keys, since an unread key is owed a turn.
   */
  #canPutOffReading({ priority, isBacklog, loaded, lastStartAt }: PriorityClass): boolean {
    if (this.#backlogs.hasAny(priority)) return false;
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

  /** False if jobs of a key's backlog have to get into their lanes first. */
  #admit(row: JobRow, jobs: PriorityClass): boolean {
    const job = this.loader.read(row);
    if (job && (job.limit !== undefined || this.#backlogs.withRest.size > 0)) {
      if (!this.#admitBesideBacklogs(job, jobs)) return false;
    } else if (job) this.#putInLane(job, jobs, this.loader.scheduler.reserveSequence());
    jobs.nextPlace = row.place + 1;
    jobs.inARow = job?.limit?.key === jobs.lastLimit?.key ? jobs.inARow + 1 : 1;
    jobs.lastLimit = job?.limit;
    return true;
  }

  #admitBesideBacklogs(job: ReadJob, jobs: PriorityClass): boolean {
    const backlogs = this.#backlogs;
    const backlog = job.limit && backlogs.find(job.limit.key, jobs.priority);
    const goesBehind = backlog !== undefined && this.#belongsInRest(job, backlog, jobs);
    const marks = marksOf(goesBehind || backlogs.withRest.size > 0 ? job.rule : undefined);
    const isKept = goesBehind && backlogs.canKeep(marks);
    if (backlogs.askForConflicts(marks, jobs.priority, isKept ? backlog : undefined)) return false;
    if (goesBehind && !isKept && backlog.rest.firstPlace !== undefined) {
      backlog.mustReach = job.row.place;
      return false;
    }
    const sequence = this.loader.scheduler.reserveSequence();
    if (isKept) backlogs.keep(backlog, job.row.place, sequence, marks);
    else this.#putInLane(job, jobs, sequence);
    return true;
  }

  /** A workflow that has begun does not wait for the rate, and so must not stand behind jobs that do. */
  #belongsInRest(job: ReadJob, backlog: KeyBacklog, jobs: PriorityClass): boolean {
    if (job.row.begun || job.mayPass) return false;
    const isFull = backlog.lanes >= LANES_OF_KEY && this.#loaded >= this.#mostForShow;
    const mustQueue = backlog.rest.firstPlace !== undefined || (isFull && !jobs.lanes.has(laneKeyOf(job)));
    return mustQueue && !this.loader.isAwaited(job.id);
  }

  #noteMove(backlog: KeyBacklog, hasLostLane: boolean): void {
    if (hasLostLane) backlog.lanes--;
    if (backlog.rest.firstPlace === undefined) return this.#backlogs.review(backlog);
    backlog.lastStartAt = now();
    if (backlog.lanes < LANES_OF_KEY) this.#takeFromRest(backlog, () => backlog.lanes < LANES_OF_KEY);
  }

  /** Takes a page from one backlog that needs it. False if none does. */
  #takeFromBacklogs(): boolean {
    const { loader } = this;
    const time = now();
    for (const backlog of this.#backlogs.withRest) {
      const { loaded, mustReach } = this.#classes[rankOf(backlog.rest.priority)]!;
      if (loaded >= this.#mostBlocked && backlog.lanes > 0 && mustReach < backlog.rest.firstPlace!) continue;
      if (backlog.isNeeded) return this.#takeFromRest(backlog, () => backlog.isNeeded);
      if (backlog.lanes < LANES_OF_KEY) return this.#takeFromRest(backlog, () => backlog.lanes < LANES_OF_KEY);
      // Rules block all its jobs that are in the manager, and a later one may be free to start.
      const isStuck = time - backlog.lastStartAt >= MOVING_MS && loader.isIdle && !loader.isHeldBack(backlog.key);
      if (isStuck) return this.#takeFromRest(backlog, () => true);
    }
    this.#lookAgain(IDLE_CHECK_MS, false);
    return false;
  }

  #takeFromRest(backlog: KeyBacklog, wantsMore: () => boolean): true {
    const { rest } = backlog;
    const jobs = this.#classes[rankOf(rest.priority)]!;
    for (let count = 0; count < PAGE_ROWS && wantsMore(); count++) {
      const next = this.#takeNextOf(rest);
      if (next === undefined) break;
      this.#backlogs.unmark(next.job.row.place, marksOf(next.job.rule));
      this.#putInLane(next.job, jobs, next.sequence);
    }
    this.#backlogs.review(backlog);
    return true;
  }

  #putInLane(job: ReadJob, jobs: PriorityClass, sequence: number): void {
    const { row, limit } = job;
    const key = laneKeyOf(job);
    let lane = jobs.lanes.get(key);
    if (lane === undefined) {
      if (limit) this.#backlogs.findOrAdd(limit.key, jobs.priority).lanes++;
      jobs.lanes.set(key, (lane = new Lane(key, jobs.priority, limit?.key)));
    }
    if (this.#hasRoom(lane, jobs) && lane.firstPlace === undefined) return this.#loadInto(lane, job, sequence);
    if (this.loader.isAwaited(job.id)) return this.loader.load(job, sequence);
    lane.push(row.place, sequence);
    jobs.inLanes++;
  }

  #loadNextOf(lane: Lane, jobs: PriorityClass): void {
    const before = lane.size;
    const next = this.#takeNextOf(lane);
    jobs.inLanes -= before - lane.size;
    if (next) this.#loadInto(lane, next.job, next.sequence);
  }

  #takeNextOf(lane: Lane): { job: ReadJob; sequence: number } | undefined {
    const { store } = this.loader;
    while (lane.firstPlace !== undefined) {
      const row = store.tryToRead(() => store.jobs.firstWaitingFrom(lane.priority, lane.firstPlace!));
      // The lane's jobs before that row have been cancelled or removed, or have run because they were awaited.
      while (lane.firstPlace !== undefined && lane.firstPlace < (row?.place ?? Infinity)) lane.shift();
      if (row === undefined || row.place !== lane.firstPlace) continue;
      const sequence = lane.shift();
      const job = this.loader.read(row);
      if (job) return { job, sequence };
    }
    return undefined;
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
