import { recordOf } from '../../jobs/api/job.js';
import { watchedPromise } from '../../jobs/waits/watched-call.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import type { BeginJoin } from '../../queue/backend.js';
import type { PendingJoin } from '../tables/followers.js';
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
  return watchedPromise(host, monitor, (resolve, reject) => {
    let leave: (() => void) | undefined;
    const refuse = begin(
      (result) => (leave?.(), resolve(result)),
      (error) => (leave?.(), reject(error)),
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
      holdUp() {
        const pending = listed();
        pending.waiters++;
        serving.server?.noteAwaited(id);
        return () => void pending.waiters--;
      },
    };
  });
}
