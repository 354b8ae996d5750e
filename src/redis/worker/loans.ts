import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { ensureActor, type Actor } from '../../jobs/waits/actor.js';
import { findActor, schedulerOfCaller } from '../../jobs/waits/caller.js';
import { watchedPromise } from '../../jobs/waits/watched-call.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import type { BeginJoin } from '../../queue/backend.js';
import { JoinLoans } from '../../queue/loans.js';
import type { HeldJob } from './held-job.js';
import { blockedByWaiter, type OpenWaits } from './open-waits.js';
import type { RedisLink } from '../storage/redis-link.js';

export interface AwaitedJob {
  readonly id: string;
  readonly link: RedisLink;
}

/** A stored job that runs here, and so has a slot in BullMQ besides its manager's worker. */
export interface Waiter extends HeldJob {
  /**
   * Moves the awaited `job` ahead, so that it gets the lent slot. Gives false if the waiter's own rule blocks `job`.
   */
  expedite(job: AwaitedJob): Promise<boolean>;
}

/** What a join needs of a worker. */
export interface LoanPlace {
  readonly link: RedisLink;
  readonly waits: OpenWaits;
  /** Gives undefined unless the job is one of this worker's stored jobs. */
  lenderOf(record: JobRecord): Waiter | undefined;
}

/** For each manager that serves clusters, its workers. */
export const servers = /* @__PURE__ */ new WeakMap<Scheduler, Set<LoanPlace>>();

/** The promise of a join. A job of a serving manager that awaits it gives up its place, and goes on once it has one again. */
export function joinAndLend(
  awaited: AwaitedJob,
  serving: Scheduler | undefined,
  monitor: IProgressMonitor | undefined,
  begin: BeginJoin,
): Promise<Status> {
  const scheduler = schedulerOfCaller(monitor) ?? serving;
  if (!scheduler || !servers.get(scheduler)?.size) return new Promise((resolve, reject) => void begin(resolve, reject));
  const isSure = findActor(scheduler, monitor) !== undefined;
  return watchedPromise(scheduler, monitor, (resolve, reject) => {
    const loans = new JoinLoans();
    const refuse = begin(
      (result) => loans.end(() => resolve(result)),
      (error) => (loans.end(), reject(error)),
    );
    const holdUp = (waiter: Actor, isWait: boolean): (() => void) => {
      loans.lend(waiter, (run) => {
        const lender = [...servers.get(scheduler)!].map((server) => server.lenderOf(run.record)).find(Boolean);
        return lender
          ?.expedite(awaited)
          .then((canRun) => canRun || (isWait && refuse(blockedByWaiter(ensureActor(run), awaited.id))));
      });
      const { id, link } = awaited;
      const ends = [...servers.get(scheduler)!]
        .filter((server) => isWait && server.link.settings.name === link.settings.name)
        .map(({ waits }) => waits.add({ id, waiter, isSure, refuse }));
      // The manager takes a `then` with one handler for a wait only for a moment, so the loan lasts until the join
      // ends.
      return () => ends.forEach((end) => end());
    };
    return { targets: () => [], holdUp, refuse };
  });
}
