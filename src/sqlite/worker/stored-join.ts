import { platform } from '#platform';
import { recordOf } from '../../jobs/api/job.js';
import { RunMonitor } from '../../jobs/core/run-monitor.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import { watchedPromise } from '../../jobs/waits/watched-call.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import type { BeginJoin } from '../../queue/backend.js';
import { JoinLoans, runsHeldUpBy } from '../../queue/loans.js';
import { storedAttemptOf } from '../../queue/stored-attempt.js';
import type { PendingJoin } from '../tables/followers.js';
import { hasEnded } from '../tables/job-row.js';
import { LOOK_EVERY_MS } from './idle-waiters.js';
import type { Serving } from './serving.js';

/** The promise of a handle's `join`. A job that awaits it waits for the stored job, from when that is in the manager. */
export function joinStoredJob(
  id: string,
  monitor: IProgressMonitor | undefined,
  begin: BeginJoin,
  serving: Serving,
): Promise<Status> {
  const { store } = serving;
  const host = serving.plannedServer?.scheduler ?? store.settings.scheduler;
  let keeper: JobRecord | undefined;
  /** If the joiner is a stored job, retention spares the joined one for as long as the joiner lives. */
  const keepFor = (joiner: JobRecord | undefined): void => {
    const stored = joiner === keeper ? undefined : joiner && storedAttemptOf(joiner);
    if (stored?.backend !== store.backend) return;
    keeper = joiner;
    store.journal.write({ needsNoSync: true, apply: () => store.joinTable.add(stored.id, id) });
  };
  const isOver = (): boolean => {
    const row = store.tryToRead(() => store.jobs.glance(id));
    return row !== undefined && hasEnded(row.state);
  };
  const caller = monitor ? SubMonitor.rootOf(monitor) : platform.currentOwner();
  if (caller instanceof RunMonitor) keepFor(caller.record);
  return watchedPromise(host, monitor, (resolve, reject) => {
    let leave: (() => void) | undefined;
    const loans = new JoinLoans();
    const refuse = begin(
      (result) => (leave?.(), loans.end(() => resolve(result))),
      (error) => (leave?.(), loans.end(), reject(error)),
    );
    // Most joins are awaited by no job, and are never listed.
    let join: PendingJoin | undefined;
    const listed = (): PendingJoin => {
      if (!join) leave = store.joins.add(id, (join = { arrivals: new Set(), waiters: 0, host, refuse }));
      return join;
    };
    return {
      refuse,
      targets() {
        const job = serving.server?.loaded.get(id);
        return job && recordOf(job).host === host ? [recordOf(job)] : [];
      },
      get arrivals() {
        return listed().arrivals;
      },
      holdUp(waiter, isWait) {
        const pending = listed();
        pending.waiters++;
        // The call has come from a callback or a local job, which a stored job may be waiting for.
        if (!keeper) keepFor(runsHeldUpBy(waiter).find(({ record }) => storedAttemptOf(record))?.record);
        const { server } = serving;
        server?.noteAwaited(id);
        // A sleeper that is only in the file can borrow nothing, so there is no need to wait and see.
        const row = isWait && server && !server.loaded.has(id) && store.tryToRead(() => store.jobs.glance(id));
        const isAsleep = !!row && row.state === 'sleeping' && row.sort_key > Date.now() + LOOK_EVERY_MS;
        if (isAsleep) loans.lend(waiter);
        const stopWatching = isAsleep ? undefined : server?.idleWaiters.add(waiter, loans, isOver);
        return () => (stopWatching?.(), void pending.waiters--);
      },
    };
  });
}
