import { recordOf } from '../../jobs/api/job.js';
import type { Obstacle } from '../../queue/backend.js';
import { askManager, toObstacle, type Hindrance } from '../../queue/obstacles.js';
import { NEVER_DUE, readDescription, type FullRow, type JobRow } from '../tables/job-row.js';
import type { Store } from '../tables/store.js';
import type { Server } from './server.js';

/** Why a stored job is not running. The manager knows, if the job is in it or can be put there. */
export function findObstacle(id: string, store: Store, server: Server | undefined): Obstacle {
  // The whole row is read only if it is needed, since a dashboard asks each second and an input may be large.
  const glance = store.jobs.glance(id);
  if (glance === undefined) return toObstacle({ kind: 'gone' }, 'store');
  const inFile = findSleepOfWorkflow(id, glance, store) ?? findInFile(glance, store);
  if (inFile) return toObstacle(inFile, 'store');
  const loaded = server?.loaded.get(id);
  if (loaded) return askManager(recordOf(loaded));
  if (!server) return toObstacle({ kind: glance.state === 'running' ? 'running' : 'notServed' }, 'store');
  const row = store.jobs.find(id);
  if (row === undefined) return toObstacle({ kind: 'gone' }, 'store');
  server.reader.loadEarly(row, false);
  const job = server.loaded.get(id);
  return job ? askManager(recordOf(job)) : toObstacle(whyNotInManager(row, store, server), 'store');
}

function findSleepOfWorkflow(
  id: string,
  { state, begun }: Pick<JobRow, 'state' | 'begun'>,
  store: Store,
): Hindrance | undefined {
  const note = state === 'sleeping' && begun ? store.workflowTable.noteOf(id) : undefined;
  if (note === undefined) return undefined;
  const dueAt = store.jobs.glance(id)?.sort_key ?? NEVER_DUE;
  return { kind: 'workflowAsleep', note, delay: dueAt === NEVER_DUE ? undefined : Math.max(0, dueAt - Date.now()) };
}

function findInFile(
  { state, sort_key }: Pick<FullRow, 'state' | 'sort_key'>,
  { stored }: Store,
): Hindrance | undefined {
  if (state === 'sleeping') return { kind: state, delay: Math.max(0, sort_key - Date.now()) };
  if (state === 'waiting') return stored.get('suspended') ? { kind: 'suspended' } : undefined;
  return state === 'running' ? undefined : { kind: state };
}

function whyNotInManager(row: JobRow, { settings }: Store, server: Server): Hindrance {
  if (row.state === 'running') return { kind: 'running' };
  if (server.isStopped) return { kind: 'notServed' };
  const { operation } = readDescription(row.description);
  if (!settings.operations.has(operation)) return { kind: 'unknownOperation', operation };
  const limit = server.read(row)?.limit;
  return (limit && server.keys.hindranceOf(limit.key)) ?? { kind: 'notRead' };
}
