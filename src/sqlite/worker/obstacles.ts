import { quote } from '../../host/arguments.js';
import { recordOf } from '../../jobs/api/job.js';
import type { Obstacle } from '../../queue/backend.js';
import { askManager } from '../../queue/manager-obstacle.js';
import { hasEnded, readDescription } from '../tables/job-row.js';
import type { Server } from './server.js';
import type { Store } from '../tables/store.js';

export const NO_ANSWER: Obstacle = {
  reason: 'noWorker',
  message: 'is waiting for the process that serves the store, which is busy or paused and has not said why',
};

/** Why a stored job is not running. The manager knows, if the job is in it or can be put there. */
export function findObstacle(id: string, store: Store, server: Server | undefined): Obstacle {
  const row = store.jobs.find(id);
  if (row === undefined) return { reason: 'notScheduled', message: 'is no longer stored' };
  if (hasEnded(row.state)) return { reason: 'notScheduled', message: 'has ended' };
  if (row.state === 'sleeping') {
    const delay = Math.max(0, row.ready_at - Date.now());
    return { reason: 'delay', message: `is sleeping through a delay, with ${delay} ms left`, delay };
  }
  if (row.state === 'waiting' && store.stored.get('suspended')) {
    return { reason: 'suspended', message: 'is waiting because the store is suspended' };
  }
  server?.reader.loadEarly(row, false);
  const job = server?.loaded.get(id);
  if (job) return askManager(recordOf(job));
  if (row.state === 'running') return { reason: 'running', message: 'is running' };
  if (!server || server.isStopped) return { reason: 'noWorker', message: 'is waiting for the store to be served' };
  const { operation } = readDescription(row.description);
  if (store.settings.operations.has(operation))
    return {
      reason: 'noWorker',
      message: 'is waiting far back in line, and is not read until some of the jobs ahead have started',
    };
  return { reason: 'noWorker', message: `is waiting for a process that has the operation ${quote(operation)}` };
}
