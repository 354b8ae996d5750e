import { checkBoolean, checkDelay, checkObject } from '../../host/arguments.js';
import { soon } from '../../host/event-loop.js';
import { NativePromise } from '../../host/native-promise.js';
import { checkMonitor } from '../../progress/progress-monitor.js';
import { gateBlocking } from '../../rules/claim.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { GroupRecord } from '../features/group-record.js';
import { Repetition } from '../features/repeat.js';
import { RUNNING, SLEEPING, WAITING } from '../values/job-state.js';
import type { PublicJob } from '../values/public-job.js';
import { SHUTDOWN_OPTIONS, type ShutdownOptions } from '../values/shutdown-options.js';
import { actorIn, type Actor } from '../waits/actor.js';
import { BlockerSearch, type Blocker, type Detours } from '../waits/blocker-search.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { Effort } from '../waits/search-budget.js';
import { DroppedJobs, isBetweenRuns } from './dropped-jobs.js';
import { Mapping } from './map.js';

/** The jobs and callbacks that are inside a call of `shutdown`, and so cannot end before it. */
const callers = new WeakSet<Blocker>();

/** Why the jobs that are left are cancelled, as the first sentence of the warning about them. */
const ENDINGS = {
  deadline: 'A drain reached its deadline and dropped work.',
  cutShort: 'Another call of shutdown() cut a drain short and dropped work.',
  drained: 'A drain dropped jobs that were asleep, or that waited for the job which called shutdown().',
} as const;

type Ending = keyof typeof ENDINGS;

/** Resolves with the jobs that still run at the deadline. */
export function shutDown(scheduler: Scheduler, options: ShutdownOptions): Promise<PublicJob[]> {
  return new NativePromise((resolve) => {
    checkObject('options', options);
    SHUTDOWN_OPTIONS.check(options, scheduler.warnings);
    const { timeout = Infinity, flush = false, drain = flush, monitor } = options;
    checkBoolean('flush', flush);
    const caller = findActor(scheduler, monitor === undefined ? undefined : checkMonitor('monitor', monitor));
    new Shutdown(scheduler, resolve).begin(checkDelay('timeout', timeout), checkBoolean('drain', drain), flush, caller);
  });
}

/** One call of `shutdown`. A later call can cut an earlier one's drain short. */
class Shutdown {
  #hasCaller = false;
  /** The jobs that have gone to sleep since the last check. */
  readonly #newSleepers: JobRecord[] = [];
  /** Sleepers that may have an alarm. One that has none is dropped, so that it is looked at only once. */
  readonly #sleepers: JobRecord[] = [];
  /** The groups that a drain has resumed. Each only once, so that a member can still suspend its group to cool down. */
  #resumedGroups: WeakSet<GroupRecord> | undefined;
  #cleanUps: (() => void)[] = [];
  #checkRequested = false;
  /** Whether a job has moved since the check was queued, so that its listeners may stand behind that. */
  #checkIsStale = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly resolve: (stillRunning: PublicJob[]) => void,
  ) {}

  begin(timeout: number, drain: boolean, flush: boolean, caller: Actor | undefined): void {
    const { scheduler } = this;
    const deadline = scheduler.timers.set(timeout, () => this.#end('deadline'));
    this.#cleanUps.push(() => scheduler.timers.clear(deadline));
    this.#cleanUps.push(
      scheduler.observe({
        stateChanged: (record) => this.#jobChanged(record),
        detailChanged: (record) => record?.feature(Mapping) && this.#requestCheck(),
      }),
    );
    if (caller) this.#addCaller(caller);
    if (drain && scheduler.admission !== 'closed') this.#beginDrain(flush);
    else this.#closeAtOnce();
    this.#requestCheck();
  }

  #addCaller(actor: Actor): void {
    this.#hasCaller = true;
    this.#cleanUps.push(coordinationOf(this.scheduler).graph.addQueueWait(actor));
    for (const caller of actor.lineage()) {
      callers.add(caller);
      this.#cleanUps.push(() => callers.delete(caller));
    }
  }

  #beginDrain(flush: boolean): void {
    const { scheduler } = this;
    scheduler.restrictAdmission('draining');
    scheduler.suspended = false;
    // Even for jobs with `keepAlive: false`, or the process would end in the middle of the drain.
    this.#cleanUps.push(scheduler.timers.keepAliveForAll());
    for (const record of scheduler.jobs.inState(SLEEPING)) this.#newSleepers.push(record);
    this.#resumedGroups = new WeakSet();
    for (const record of scheduler.jobs.find(undefined)) this.#resumeGroupOf(record);
    if (flush) this.#flush();
  }

  /** Ends the delays. The wait of a retry stays, since it may be what a server has asked for. */
  #flush(): void {
    const { scheduler } = this;
    // A debounced job that was scheduled while it ran has yet to begin its delay.
    for (const record of scheduler.jobs.inState(RUNNING)) {
      const rerun = record.extras?.rerun;
      if (!rerun || rerun.delay.ms === Infinity || record.feature(Repetition)) continue;
      record.ensureExtras().rerun = { ...rerun, delay: { ms: 0 } };
    }
    const dueAt = (record: JobRecord): number => record.extras?.alarm?.rank ?? Infinity;
    const delayed = [...scheduler.jobs.inState(SLEEPING)].filter(isDelayed).sort((a, b) => dueAt(a) - dueAt(b));
    // A listener that hears of one may put the next to sleep.
    for (const record of delayed) if (isDelayed(record)) scheduler.wakeUp(record, 0);
  }

  #resumeGroupOf(record: JobRecord): void {
    const group = record.feature(GroupRecord);
    if (!group || !this.#resumedGroups || this.#resumedGroups.has(group)) return;
    this.#resumedGroups.add(group);
    group.suspended = false;
  }

  #closeAtOnce(): void {
    const dropped = this.#workLostBy('cutShort');
    this.#cancelAll();
    this.#warn('cutShort', dropped);
  }

  #warn(ending: Ending, dropped: DroppedJobs | undefined): void {
    const lines = dropped?.describe() ?? [];
    if (lines.length > 0) this.scheduler.warnings.warn('ERR_JOBS_DROPPED', [ENDINGS[ending], ...lines].join('\n  '));
  }

  /** What a drain loses by ending now, if one is under way. */
  #workLostBy(ending: Ending): DroppedJobs | undefined {
    if (this.scheduler.admission !== 'draining') return undefined;
    const isLost = ({ run }: JobRecord): boolean => {
      if (!run) return true;
      // Whatever still runs after a complete drain is a caller, or waits for one.
      const actor = actorIn(run);
      return ending !== 'drained' && !(actor && callers.has(actor));
    };
    return new DroppedJobs(this.scheduler.jobs.find(undefined).filter(isLost));
  }

  #cancelAll(isDrained = false): void {
    this.scheduler.restrictAdmission('closed');
    for (const record of this.scheduler.jobs.find(undefined)) {
      // Such a map ends as its items do, like a parent that awaits them all.
      if (!(isDrained && record.feature(Mapping)?.isFullyPulled)) this.scheduler.cancel(record);
    }
  }

  #jobChanged(record: JobRecord): void {
    this.#resumeGroupOf(record);
    if (record.state === SLEEPING) this.#newSleepers.push(record);
    this.#requestCheck();
  }

  /** Waits for reruns and for listeners first, since either may schedule a follow-up. */
  #requestCheck(): void {
    this.#checkIsStale = true;
    if (this.#checkRequested) return;
    this.#checkRequested = true;
    soon(() => {
      this.#checkIsStale = false;
      this.scheduler.afterListeners(() => {
        this.#checkRequested = false;
        this.#sortNewSleepers();
        if (this.#checkIsStale) this.#requestCheck();
        else if (!this.#hasWorkLeft()) this.#end('drained');
      });
    });
  }

  /** Ends the series that sleep between runs. A run that sleeps between attempts goes on. */
  #sortNewSleepers(): void {
    for (const record of this.#newSleepers.splice(0)) {
      if (record.state !== SLEEPING) continue;
      if (isBetweenRuns(record)) this.scheduler.cancel(record);
      else this.#sleepers.push(record);
    }
  }

  #hasWorkLeft(): boolean {
    // A sleeper with no alarm does not count, since only other work could wake it.
    if (this.#newSleepers.length > 0 || this.#hasSleeperWithAlarm()) return true;
    const { jobs } = this.scheduler;
    if (!this.#hasCaller) return jobs.count(RUNNING) + jobs.count(WAITING) > 0;
    // The quick answers first, since a search can be as long as the line.
    for (const { run } of jobs.inState(RUNNING)) {
      const actor = actorIn(run);
      if (!actor || !(actor.isWaiting || callers.has(actor))) return true;
    }
    const { strictLimits } = coordinationOf(this.scheduler);
    for (const { ticket } of jobs.inState(WAITING)) {
      if (!gateBlocking(ticket!) && strictLimits.seatsInTheWayOf(ticket!).length === 0) return true;
    }
    for (const { run } of jobs.inState(RUNNING)) if (!isBlockedByCaller(actorIn(run)!, strictLimits)) return true;
    for (const { ticket } of jobs.inState(WAITING)) if (!isBlockedByCaller(ticket!, strictLimits)) return true;
    // All that is left waits for a caller, but a map may have items that are no jobs yet.
    return [...jobs.inState(RUNNING)].some((record) => record.feature(Mapping)?.passRunningItems());
  }

  #hasSleeperWithAlarm(): boolean {
    const sleepers = this.#sleepers;
    while (sleepers.length > 0 && !sleepers.at(-1)!.extras?.alarm?.live) sleepers.pop();
    return sleepers.length > 0;
  }

  #end(ending: Ending): void {
    if (this.#cleanUps.length === 0) return;
    // Before the clean-ups, which forget the callers.
    const dropped = this.#workLostBy(ending);
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    this.#cancelAll(ending === 'drained');
    const { jobs } = this.scheduler;
    const resolve = (): void => {
      dropped?.omitStillRunning();
      this.#warn(ending, dropped);
      this.resolve(Array.from(jobs.inState(RUNNING), (record) => record.publicJob));
    };
    // The promises of the jobs just cancelled take one microtask to reject.
    soon(() => this.scheduler.afterListeners(resolve));
  }
}

function isDelayed(record: JobRecord): boolean {
  return Boolean(record.extras?.alarm?.live) && record.attempt === 1 && !record.feature(Repetition);
}

function isBlockedByCaller(start: Blocker, detours: Detours): boolean {
  for (const blocker of new BlockerSearch(new Effort(), detours).from(start)) if (callers.has(blocker)) return true;
  return false;
}
