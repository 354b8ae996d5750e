import { recordOf } from '../../jobs/api/job.js';
import type { Obstacle } from '../../queue/backend.js';
import { askManager, toObstacle, type Hindrance } from '../../queue/obstacles.js';
import { NEVER_DUE, readDescription, type JobRow } from '../tables/job-row.js';
import type { Store } from '../tables/store.js';
import type { Server } from './server.js';

/** Why a stored job is not running. The manager knows, if the job is in it or can be put there. */
export function findObstacle(id: string, store: Store, server: Server | undefined): Obstacle {
  const row = store.jobs.find(id);
  if (row === undefined) return toObstacle({ kind: 'gone' }, 'store');
  const inFile = findSleepOfWorkflow(id, row, store) ?? findInFile(row, store);
  if (inFile) return toObstacle(inFile, 'store');
  server?.reader.loadEarly(row, false);
  const job = server?.loaded.get(id);
  return job ? askManager(recordOf(job)) : toObstacle(whyNotInManager(row, store, server), 'store');
}

function findSleepOfWorkflow(id: string, { state, begun }: JobRow, store: Store): Hindrance | undefined {
  const note = state === 'sleeping' && begun ? store.workflowTable.noteOf(id) : undefined;
  if (note === undefined) return undefined;
  const dueAt = store.jobs.glance(id)?.sort_key ?? NEVER_DUE;
  return { kind: 'workflowAsleep', note, delay: dueAt === NEVER_DUE ? undefined : Math.max(0, dueAt - Date.now()) };
}

function findInFile({ state, ready_at }: JobRow, { stored }: Store): Hindrance | undefined {
  if (state === 'sleeping') return { kind: state, delay: Math.max(0, ready_at - Date.now()) };
  if (state === 'waiting') return stored.get('suspended') ? { kind: 'suspended' } : undefined;
  return state === 'running' ? undefined : { kind: state };
}

function whyNotInManager(row: JobRow, { settings }: Store, server: Server | undefined): Hindrance {
  if (row.state === 'running') return { kind: 'running' };
  if (!server || server.isStopped) return { kind: 'notServed' };
  const { operation } = readDescription(row.description);
  if (!settings.operations.has(operation)) return { kind: 'unknownOperation', operation };
  const limit = server.read(row)?.limit;
  return (limit && server.keys.hindranceOf(limit.key)) ?? { kind: 'notRead' };
}
