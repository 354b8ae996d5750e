import { now } from '../../host/clock.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { Status } from '../../progress/status.js';
import {
  NONE,
  resultOf,
  RUNNING,
  sleepsElsewhere,
  startOf,
  WAITING,
  WatchedManager,
  type JobState,
  type JobWatcher,
  type WatchedJob,
} from '../watched-jobs.js';
import { attemptOf, WatchedLine } from '../watched-line.js';
import { BarLog } from './bar-log.js';
import { JobNotes } from './job-notes.js';
import { Crowd, LaneRun } from './lane.js';
import { LAST_LANE, type Bar, type TimelineUpdate } from './timeline.js';
import { WaitTracker } from './wait-tracker.js';

/** Short runs get a bar each up to this rate, after a first burst. The others join crowds. */
const BARS_A_SECOND = 20;
const BURST = 500;
/** A run this long always gets its own bar, and a crowd takes runs for this long. */
const LONG_MS = 1000;
/** A run whose start is this recent can take the time of any start as its end. */
const BRIEF_MS = 1;
/** The most running jobs that are drawn in the last lane. */
const MOST_SHARED_RUNS = 50;

/** Called in the middle of changes. */
export interface RunListener {
  queued?(): void;
  /** A job has ended, after its last attempt or before its first. */
  ended?(job: WatchedJob, result: Bar['result']): void;
}

/** Records the runs of a manager's jobs, each in the first lane that is free, and the waits before them. */
export class RunRecorder implements JobWatcher {
  readonly line: WatchedLine;
  readonly waits: WaitTracker;
  readonly #log = new BarLog();
  readonly #runs = new JobNotes<LaneRun>();
  readonly #lanes = Array.from({ length: LAST_LANE }, (_, lane) => new LaneRun(this.#runs, lane));
  /** A bit for each lane before the last. */
  #freeLanes = 2 ** LAST_LANE - 1;
  readonly #sharedRuns = new Array<LaneRun>();
  readonly #crowds = new Array<Crowd | undefined>(LAST_LANE + 1).fill(undefined);
  /**
   * Reading the clock would add a twentieth to an empty job. So a run that ends beside a crowd takes the time of the
   * next start, which the manager has read anyway, or else of the next look at the line.
   */
  #firstUntimed: LaneRun | undefined;
  #lastUntimed: LaneRun | undefined;
  #nextId = 0;
  /** Each bar puts this forward, and there is room for another while it is in the past. */
  #nextBarAt = -Infinity;
  readonly #unwatch: () => void;

  constructor(
    manager: JobManager,
    private readonly listener: RunListener,
  ) {
    const watched = new WatchedManager(manager);
    this.line = new WatchedLine(manager);
    this.waits = new WaitTracker(this.line, watched.timers, (time) => this.#catchUp(time));
    this.#unwatch = watched.watch(this);
  }

  stateChanged(job: WatchedJob, from: JobState): void {
    const { state } = job;
    if (state === RUNNING) return this.#start(job);
    if (from === RUNNING) this.#end(job);
    else if (from !== NONE) this.#leaveLine(job);
    if (state === WAITING) this.#queue(job);
  }

  detailChanged(job: WatchedJob | undefined): void {
    // As when the manager is suspended.
    if (job === undefined) this.waits.lookSoon();
  }

  read(cursor: number): TimelineUpdate {
    this.waits.look();
    const time = now();
    for (const [lane, crowd] of this.#crowds.entries())
      if (crowd && time >= crowd.openedAt + LONG_MS) this.#closeCrowd(lane);
    const running = [...this.#lanes.filter(({ job }) => job), ...this.#sharedRuns.slice(0, MOST_SHARED_RUNS)];
    return {
      now: time,
      wallTime: Date.now(),
      closed: this.#log.since(cursor, time),
      open: [
        ...this.#crowds.flatMap((crowd) => crowd?.toBar() ?? []),
        ...running.map((run) => run.toBar('running', undefined)),
      ],
      rules: this.waits.costs.top(time),
      cursor: this.#log.cursor,
    };
  }

  stop(): void {
    this.#unwatch();
    this.waits.stop();
    for (const job of this.line.inState(RUNNING)) this.#runs.take(job);
  }

  #queue(job: WatchedJob): void {
    this.waits.begin(job);
    this.listener.queued?.();
  }

  #leaveLine(job: WatchedJob): void {
    this.waits.end(job)?.account?.close(now());
    if (hasEnded(job)) this.listener.ended?.(job, 'canceled');
  }

  #start(job: WatchedJob): void {
    const wait = this.waits.end(job);
    const start = startOf(job);
    const run = this.#takeOver(start) ?? this.#takeLane(start);
    run.job = job;
    run.id = this.#nextId++;
    run.start = start;
    run.attempt = attemptOf(job);
    run.waited = wait !== undefined && start > wait.since ? start - wait.since : 0;
    run.causes = wait ? this.waits.causesOf(job, wait, start, this.#crowds[run.lane] !== undefined) : [];
    this.#runs.add(job, run);
  }

  /** The short way for a flood: a run that has just come and gone joins its crowd, and hands its lane on. */
  #takeOver(time: number): LaneRun | undefined {
    const run = this.#firstUntimed;
    if (run === undefined || time - run.start >= BRIEF_MS) return undefined;
    const crowd = this.#crowds[run.lane];
    if (crowd === undefined || time >= crowd.openedAt + LONG_MS) return undefined;
    crowd.add(run, time);
    this.waits.holders.add(run.job!, run.start, time);
    this.#firstUntimed = run.nextUntimed;
    run.nextUntimed = undefined;
    return run;
  }

  #takeLane(time: number): LaneRun {
    this.#catchUp(time);
    const lowestBit = this.#freeLanes & -this.#freeLanes;
    this.#freeLanes ^= lowestBit;
    if (lowestBit !== 0) return this.#lanes[31 - Math.clz32(lowestBit)]!;
    const run = new LaneRun(this.#runs, LAST_LANE);
    run.place = this.#sharedRuns.push(run) - 1;
    return run;
  }

  #end(job: WatchedJob): void {
    const run = this.#runs.take(job)!;
    run.result = resultOfRun(job, run);
    if (this.#firstUntimed) this.#lastUntimed!.nextUntimed = run;
    else this.#firstUntimed = run;
    this.#lastUntimed = run;
    if (this.#crowds[run.lane] === undefined) this.#catchUp(now());
    this.waits.lookSoon();
    if (hasEnded(job)) this.listener.ended?.(job, run.result);
  }

  /** Finishes the runs that have no end yet. */
  #catchUp(time: number): void {
    let run = this.#firstUntimed;
    this.#firstUntimed = undefined;
    while (run) {
      const next = run.nextUntimed;
      run.nextUntimed = undefined;
      this.#finish(run, time);
      run = next;
    }
  }

  #finish(run: LaneRun, time: number): void {
    this.#record(run, time);
    this.waits.holders.add(run.job!, run.start, time);
    run.job = undefined;
    if (run.lane !== LAST_LANE) return void (this.#freeLanes |= 1 << run.lane);
    const last = this.#sharedRuns.pop()!;
    if (last !== run) this.#sharedRuns[(last.place = run.place)] = last;
  }

  #record(run: LaneRun, time: number): void {
    const { lane } = run;
    const isLong = time - run.start >= LONG_MS && lane !== LAST_LANE;
    const crowd = this.#crowds[lane];
    if (crowd && !isLong && time < crowd.openedAt + LONG_MS) return crowd.add(run, time);
    this.#addBar(run, time, isLong);
  }

  #addBar(run: LaneRun, time: number, isLong: boolean): void {
    const { lane, result } = run;
    this.#closeCrowd(lane);
    const bar = run.toBar(result, time);
    if (isLong || this.#takeRoomForBar(time)) this.#log.add(bar);
    else this.#crowds[lane] = new Crowd(bar);
  }

  #takeRoomForBar(time: number): boolean {
    if (this.#nextBarAt >= time) return false;
    const interval = 1000 / BARS_A_SECOND;
    this.#nextBarAt = Math.max(this.#nextBarAt, time - BURST * interval) + interval;
    return true;
  }

  #closeCrowd(lane: number): void {
    const crowd = this.#crowds[lane];
    if (crowd) this.#log.add(crowd.toBar());
    this.#crowds[lane] = undefined;
  }
}

function hasEnded(job: WatchedJob): boolean {
  return job.state === NONE && !sleepsElsewhere(job);
}

function resultOfRun(job: WatchedJob, run: LaneRun): Bar['result'] {
  // With the same attempt, it is a workflow that waits, or a listener has put it to sleep before its body began.
  if (!hasEnded(job)) return attemptOf(job) > run.attempt ? 'retried' : 'slept';
  const { severity } = resultOf(job, RUNNING);
  return severity === Status.ERROR ? 'failed' : severity === Status.CANCEL ? 'canceled' : 'succeeded';
}
