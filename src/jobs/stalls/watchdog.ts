import { platform } from '#platform';
import { afterTurn } from '../../host/event-loop.js';
import type { RunDryWatcher } from '../../host/platform.js';
import { LONGEST_TIMEOUT } from '../../host/timer-heap.js';
import type { ActivityWatcher } from '../core/activity-watcher.js';
import type { Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { RUNNING } from '../values/job-state.js';
import { describeRunDry, describeStandstill, describeStuck } from './messages.js';
import { dependsOnJobs, mayHaveWaiters, waitAtRunDry } from './standstill.js';

/** Time is counted in ticks, so a blocked event loop or a sleeping machine passes for one tick and no more. */
const TICKS_PER_TIMEOUT = 10;
/** With more jobs than this, they are looked at only when the time is up. */
const MANY_JOBS = 1000;

/** Warns of jobs that wait in vain or do not stop. Only while there may be some does anything outside refer to it. */
export class Watchdog implements ActivityWatcher, RunDryWatcher {
  readonly #scheduler: Scheduler;
  readonly #stallTimeout: number;
  /** The runs that were asked to stop, each with the ticks since. */
  readonly #stopping = new Map<Run, number>();
  /** `counting` while somebody may be waiting in vain, and then `reported` until something moves. */
  #standstill: 'none' | 'counting' | 'reported' = 'none';
  #quietTicks = 0;
  /** Whether the event loop has run dry since something last moved. */
  #runDry: 'no' | 'seen' | 'reported' = 'no';
  #reviewIsPlanned = false;
  #clearTimer: (() => void) | undefined;
  #unwatchRunDry: (() => void) | undefined;
  #stopKeepingAlive: (() => void) | undefined;

  constructor(scheduler: Scheduler, stallTimeout: number) {
    this.#scheduler = scheduler;
    this.#stallTimeout = stallTimeout;
  }

  moved(): void {
    this.#quietTicks = 0;
    this.#runDry = 'no';
    if (this.#standstill !== 'reported') return;
    this.#standstill = 'none';
    this.rested();
  }

  askedToStop(run: Run): void {
    this.#stopping.set(run, 0);
    this.rested();
  }

  runEnded(run: Run): void {
    if (run.wasAskedToStop) this.#stopping.delete(run);
    this.moved();
  }

  /** Most waits are over before the event loop turns, and so never cost a timer. */
  rested(): void {
    if (this.#reviewIsPlanned) return;
    this.#reviewIsPlanned = true;
    afterTurn(this.#review);
  }

  /** Whether a job with `keepAlive: false` holds up others is asked only now, so that no wait pays for it. */
  ranDry(): void {
    const scheduler = this.#scheduler;
    scheduler.expectProgress();
    if (this.#runDry === 'no') this.#runDry = 'seen';
    if (waitAtRunDry(scheduler) === 'forAlarm') this.#stopKeepingAlive ??= scheduler.timers.keepAliveForAll();
  }

  reportHang(): boolean {
    const scheduler = this.#scheduler;
    if (this.#runDry !== 'seen' || scheduler.suspended) return false;
    const wait = waitAtRunDry(scheduler);
    if (wait !== 'inVain') {
      if (wait !== 'forAlarm') this.#reportTimedOut();
      return false;
    }
    this.#runDry = 'reported';
    scheduler.warnings.warn('ERR_STALLED', describeRunDry(scheduler), 'ran dry');
    return true;
  }

  readonly #review = (): void => {
    this.#reviewIsPlanned = false;
    // The wait may be over. If it is not, the loop runs dry again.
    this.#stopKeepingAlive?.();
    this.#stopKeepingAlive = undefined;
    const hasWaiters = mayHaveWaiters(this.#scheduler);
    if (!hasWaiters) {
      this.#standstill = 'none';
    } else if (this.#standstill === 'none') {
      this.#standstill = 'counting';
      this.#quietTicks = 0;
    }
    this.#updateTimer();
    if ((hasWaiters || this.#stopping.size > 0) && !this.#scheduler.suspended) {
      this.#unwatchRunDry ??= platform.watchRunDry(this);
    } else {
      this.#unwatchRunDry?.();
      this.#unwatchRunDry = undefined;
    }
  };

  /** Their callers would otherwise never hear why the process ended. A cancel is the way to leave a job on purpose. */
  #reportTimedOut(): void {
    for (const run of [...this.#stopping.keys()]) {
      if (run.cancelRequested || !this.#stopping.delete(run)) continue;
      this.#scheduler.warnings.warn('ERR_JOB_STUCK', describeStuck(run, 'when the event loop ran dry after'));
    }
  }

  #updateTimer(): void {
    if (this.#stallTimeout === Infinity) return;
    if (this.#standstill === 'counting' || this.#stopping.size > 0) {
      const period = Math.min(Math.ceil(this.#stallTimeout / TICKS_PER_TIMEOUT), LONGEST_TIMEOUT);
      this.#clearTimer ??= platform.setBackgroundTimer(() => this.#tick(), period);
    } else {
      this.#clearTimer?.();
      this.#clearTimer = undefined;
    }
  }

  #tick(): void {
    this.#clearTimer = undefined;
    this.#countStopping();
    if (this.#standstill === 'counting') this.#countStandstill();
    this.#updateTimer();
  }

  #countStopping(): void {
    // A copy, since `onWarning` may cancel more.
    for (const [run, ticks] of [...this.#stopping]) {
      if (run.stage === 'ended') continue;
      this.#stopping.set(run, ticks + 1);
      if (!isTimeUp(ticks + 1)) continue;
      this.#stopping.delete(run);
      // It only waits for a child to stop, and the child gets the warning.
      if (run.stage === 'afterBody') continue;
      this.#scheduler.warnings.warn('ERR_JOB_STUCK', describeStuck(run, `${this.#stallTimeout} ms after`));
      this.rested();
    }
  }

  #countStandstill(): void {
    const scheduler = this.#scheduler;
    scheduler.expectProgress();
    const isDue = isTimeUp(++this.#quietTicks);
    if (!isDue && scheduler.jobs.queued + scheduler.jobs.count(RUNNING) > MANY_JOBS) return;
    if (!dependsOnJobs(scheduler)) {
      this.#standstill = 'none';
    } else if (isDue) {
      this.#standstill = 'reported';
      scheduler.warnings.warn('ERR_STALLED', describeStandstill(scheduler, this.#stallTimeout));
    }
  }
}

/** The first tick may come at once, and so counts for nothing. */
function isTimeUp(ticks: number): boolean {
  return ticks > TICKS_PER_TIMEOUT;
}
