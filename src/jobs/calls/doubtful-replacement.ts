import { soon } from '../../host/event-loop.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { ObstacleWatcher } from '../../rules/claim.js';
import type { JobFeature, JobHost, JobRecord, Run } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { JobKey } from '../features/job-key.js';
import type { Throttle } from '../line/ticket.js';
import { NONE } from '../values/job-state.js';
import type { Outcome } from '../values/outcome.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { waitsOn } from '../waits/wait-graph.js';

const undecidedByHost = new WeakMap<JobHost, Map<unknown, DoubtfulReplacement>>();

/**
 * A call with `replace` that is a deadlock if its caller awaits it, and fine otherwise.
 *
 * Say Save submits its own replacement. A poller does that and returns. But if Save awaits the call, the call is refused,
 * and must then have changed nothing. The `await` comes after the call, so the new job is scheduled without its key and
 * is kept from starting. Two microtasks later it has been refused, or it takes the key and cancels Save.
 */
export class DoubtfulReplacement implements Throttle, JobFeature {
  watcher: ObstacleWatcher | undefined;
  readonly reason = 'replacing';
  readonly description = 'the job that it replaces';
  readonly #formerJobs: JobRecord[];
  /** Absent once it is decided. */
  #pending: { readonly record: JobRecord; readonly key: JobKey; readonly onTaken: () => void } | undefined;

  private constructor(formerJobs: JobRecord[]) {
    this.#formerJobs = formerJobs;
  }

  /** For a job that is about to be scheduled. If it is held back, `onTaken` is called when it has taken its key. */
  static holdBackIfInCycle(
    record: JobRecord,
    key: JobKey,
    monitor: IProgressMonitor | undefined,
    onTaken: () => void,
  ): void {
    const scheduler = Scheduler.of(record);
    const asker = findActor(scheduler, monitor);
    const formerJobs = asker ? JobKey.holdersOf(scheduler, key.key) : [];
    if (formerJobs.length === 0 || !coordinationOf(scheduler).deadlocks.mayCloseCycle(asker!, record)) return;

    const doubt = new DoubtfulReplacement(formerJobs);
    doubt.#pending = { record, key, onTaken };
    key.takesKeyWhenScheduled = false;
    record.changeThrottles((others) => [...others, doubt]);
    // First, so that a retry sees the cancel.
    for (const former of formerJobs) former.features = [doubt, ...(former.features ?? [])];
    undecidedByHost.set(scheduler, (undecidedByHost.get(scheduler) ?? new Map()).set(key.key, doubt));
    // An async function that returns the promise takes one microtask to begin its wait.
    soon(() => soon(() => doubt.#refuseOrTakeKey()));
  }

  /** Calls with one key take effect in their order, so the next call ends the doubt about the one before. */
  static decide(host: JobHost, key: unknown): void {
    const doubt = undecidedByHost.get(host)?.get(key);
    if (doubt) doubt.#refuseOrTakeKey();
  }

  blocks(): boolean {
    return this.#pending !== undefined;
  }

  /** The former job is about to answer its callers, who belong to the replacement. */
  review(_run: Run, outcome: Outcome): Outcome {
    this.#takeKey();
    return outcome;
  }

  #refuseOrTakeKey(): void {
    const record = this.#pending?.record;
    if (record === undefined) return;
    for (const wait of [...waitsOn(record)]) coordinationOf(Scheduler.of(record)).deadlocks.resolveNow(wait);
    this.#takeKey();
  }

  #takeKey(): void {
    if (this.#pending === undefined) return;
    const { record, key, onTaken } = this.#pending;
    const scheduler = Scheduler.of(record);
    this.#pending = undefined;
    undecidedByHost.get(scheduler)!.delete(key.key);
    for (const former of this.#formerJobs.splice(0)) former.removeFeature(this);
    if (record.state === NONE) return;
    key.takeLate(record);
    onTaken();
    this.watcher?.obstacleMoved();
    coordinationOf(scheduler).graph.targetMoved(record, true);
    scheduler.requestStarts();
    key.cancelFormer();
  }
}
