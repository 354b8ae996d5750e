// `cancelAll`, `retryAll` and `removeAll`.
import { checkObject, outOfRange, quote, wrongType } from '../host/arguments.js';
import { nearestWord } from '../host/spelling.js';
import { checkWaitOptions, type WaitOptions } from '../jobs/values/wait-options.js';
import { throwIfCanceled } from '../progress/checkpoint.js';
import { checkMonitor, type IProgressMonitor } from '../progress/progress-monitor.js';
import type { Backend, BulkAction } from './backend.js';
import { toListQuery, type BulkFilter, type JobFilter, type ListQuery, type StoredState } from './listing.js';

const FILTERS: readonly string[] = ['state', 'operation', 'family', 'search'] satisfies (keyof JobFilter)[];

const ACTIONS: Record<BulkAction, { readonly task: string; readonly states: readonly StoredState[] }> = {
  cancel: { task: 'Cancelling jobs', states: ['running', 'waiting', 'sleeping'] },
  retry: { task: 'Retrying jobs', states: ['failed', 'canceled'] },
  remove: { task: 'Removing jobs', states: ['waiting', 'sleeping', 'failed', 'canceled', 'succeeded'] },
};

/** Resolves with how many jobs it has changed. */
export async function changeAll(
  backend: Backend,
  action: BulkAction,
  filter: BulkFilter,
  options: WaitOptions,
): Promise<number> {
  const query = toQuery(action, filter, backend.bulkStep);
  refuseMisplaced(options);
  checkWaitOptions(options, backend.settings.scheduler.warnings);
  const { monitor = filter.monitor, signal } = options;
  if (monitor !== undefined) checkMonitor('monitor', monitor);
  const checkCanceled = (): void => (signal?.throwIfAborted(), monitor && throwIfCanceled(monitor));
  return changeFound(backend, await findAll(backend, action, query, checkCanceled), monitor, checkCanceled);
}

/** The jobs that an action is to change, in the order in which to change them. */
export interface FoundJobs {
  readonly action: BulkAction;
  readonly ids: readonly string[];
  /** A job that has left these states by its turn is passed over. */
  readonly stillFitting: readonly StoredState[];
}

export async function findAll(
  backend: Backend,
  action: BulkAction,
  query: ListQuery,
  checkCanceled = (): void => {},
): Promise<FoundJobs> {
  const { states } = ACTIONS[action];
  const ids = await findIds(backend, query, states, checkCanceled);
  // A retry keeps the jobs' order. Other actions take the last job of a line first, or that job could start as the jobs
  // before it are cancelled or removed.
  if ((query.order ?? (action === 'retry' ? 'oldest' : 'newest')) === 'oldest') ids.reverse();
  // A waiting job that has started since is still cancelled. A failed one that has been retried since is left alone.
  const stillFitting = action === 'cancel' || query.state === undefined ? states : [query.state];
  return { action, ids, stillFitting };
}

/** Resolves with how many jobs it has changed. */
export async function changeFound(
  backend: Backend,
  { action, ids, stillFitting }: FoundJobs,
  monitor?: IProgressMonitor,
  checkCanceled = (): void => {},
): Promise<number> {
  let changed = 0;
  monitor?.beginTask(ACTIONS[action].task, ids.length);
  try {
    for (let from = 0; from < ids.length; from += backend.bulkStep) {
      checkCanceled();
      const step = ids.slice(from, from + backend.bulkStep);
      changed += await backend.changeAll(action, step, stillFitting);
      monitor?.worked(step.length);
    }
  } finally {
    monitor?.done();
  }
  return changed;
}

/**
 * Reads from the newest job back. That order leaves out jobs that are enqueued meanwhile, and does not change with a
 * job's state.
 */
async function findIds(
  backend: Backend,
  query: ListQuery,
  states: readonly StoredState[],
  checkCanceled: () => void,
): Promise<string[]> {
  const ids: string[] = [];
  let after: string | undefined;
  do {
    checkCanceled();
    const { jobs, next } = await backend.list({ ...query, order: 'newest', after, isBrief: true });
    for (const { id, state } of jobs) if (states.includes(state)) ids.push(id);
    after = next;
  } while (after !== undefined);
  return ids;
}

/** A field that `list` would overlook is refused here, since it would widen the action to jobs that were not meant. */
function toQuery(action: BulkAction, filter: JobFilter, limit: number): ListQuery {
  checkObject('filter', filter);
  const fields = Object.entries(filter).filter(([field]) => field !== 'monitor');
  for (const [field, value] of fields) {
    if (!FILTERS.includes(field) && field !== 'order') throw unknownField(field);
    if (value === undefined || value === '') throw outOfRange(`filter.${field}`, 'given a value, or left out', value);
  }
  if (!fields.some(([field]) => FILTERS.includes(field)))
    throw outOfRange(`the filter of ${action}All`, `one with any of ${FILTERS.join(', ')}`, filter);
  return toListQuery({ ...Object.fromEntries(fields), limit });
}

/** Refuses a misplaced signal or filter field. If those were ignored, the action would reach too many jobs. */
function refuseMisplaced(options: WaitOptions): void {
  checkObject('options', options);
  if ('aborted' in options) throw wrongType('options', '{ signal }, and not the signal itself', options);
  for (const [field, value] of Object.entries(options))
    if (FILTERS.includes(field)) throw wrongType(`options.${field}`, 'in the filter, which comes first', value);
}

function unknownField(field: string): Error {
  const nearest = nearestWord(field, new Set(FILTERS));
  const advice = field === 'signal' ? 'Pass { signal } after the filter' : nearest ? `Did you mean "${nearest}"?` : '';
  const message = `The filter has no field ${quote(field)}. Its fields are ${FILTERS.join(', ')} and order. ${advice}`;
  return Object.assign(new TypeError(message.trimEnd()), { code: 'ERR_INVALID_ARG_TYPE' });
}
