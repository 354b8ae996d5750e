import { hasEnded, toInspection } from '../tables/job-row.js';
import { CANCELED, type Store } from '../tables/store.js';
import type { Server } from './server.js';

/** After a commit, tells the server and the handles of the jobs that workflows have added, woken, cancelled or removed. */
export function announceTouchedJobs(store: Store, server: Server | undefined): void {
  const { workflows, jobs, watchers } = store;
  if (!workflows.hasTouchedJobs) return;
  for (const { id, wasCanceled } of workflows.takeTouched()) {
    store.tryToRead(() => {
      const row = jobs.glance(id);
      if (server?.loaded.has(id)) server.noteChange(id);
      if (row?.state === 'waiting') server?.noteWaiting(id, row.priority);
      if (row === undefined) watchers.tell(id, () => toInspection(wasCanceled ? { ...CANCELED, runs: 0 } : undefined));
      else if (hasEnded(row.state)) watchers.tell(id, () => store.inspect(id, server));
    });
  }
  // A child may have a delay, and the time of a workflow that has been woken must not keep the process alive.
  server?.stager.review();
}
