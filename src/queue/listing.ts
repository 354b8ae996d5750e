import { checkObject, checkString, outOfRange } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { Status } from '../progress/status.js';
import { checkFamily } from '../operations/families.js';
import { coreOf } from '../operations/operation-core.js';
import type { Operation } from '../operations/operation.js';
import type { PackedOutcome } from '../operations/packed-outcome.js';
import { checkCount } from './queue-options.js';

/** Where a stored job stands. `waiting` includes jobs that a rule blocks, and `sleeping` those between attempts. */
export type StoredState = 'waiting' | 'sleeping' | 'running' | 'succeeded' | 'failed' | 'canceled';

/** @internal */
export const STORED_STATES: readonly StoredState[] = [
  'running',
  'waiting',
  'sleeping',
  'failed',
  'canceled',
  'succeeded',
];

/** Which stored jobs are meant. A job must match all the fields that are given. */
export interface JobFilter {
  /** Default: all states. */
  readonly state?: StoredState | undefined;
  /** An operation, or its id. Default: all operations. */
  readonly operation?: Operation | string | undefined;
  /** One of the job's families. */
  readonly family?: string | undefined;
  /** A part of the job's name or id, in any letter case. */
  readonly search?: string | undefined;
  /** Which come first, by when they were enqueued. */
  readonly order?: 'newest' | 'oldest' | undefined;
}

/** What `cancelAll`, `retryAll` and `removeAll` take. It needs a `state`, an `operation`, a `family` or a `search`. */
export interface BulkFilter extends JobFilter {
  /** Hears the progress. Cancelling it stops the action after its current step. */
  readonly monitor?: IProgressMonitor | undefined;
}

/** Options of `list`. */
export interface ListOptions extends JobFilter {
  /** The most jobs on the page. Default: 100. */
  readonly limit?: number | undefined;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

/** @internal */
export const LIST_OPTIONS = /* @__PURE__ */ new KnownOptions<ListOptions>(
  'list',
  { state: true, operation: true, family: true, search: true, order: true, limit: true, after: true },
  [
    {
      'status type types': 'Use "state"',
      'cursor offset start page next': 'Use "after"',
      name: 'Use "operation" or "search"',
      'sort asc desc': 'Use "order"',
    },
  ],
);

/** @internal */
export interface ListQuery {
  readonly state: StoredState | undefined;
  readonly operation: string | undefined;
  readonly family: string | undefined;
  /** In the form that `foldCase` gives. */
  readonly search: string | undefined;
  readonly order: JobFilter['order'];
  readonly limit: number;
  readonly after: string | undefined;
  /** For a `state` of ended jobs: the job that ended last must come first. */
  readonly newestFirst?: boolean;
  /** Only the `id` and the `state` of each job will be read, so the rest of its summary may be blank. */
  readonly isBrief?: boolean;
  /** For a view: an input or a value with more characters of JSON comes as `CutData`. With 0, neither comes at all. */
  readonly mostData?: number;
  /** For a view: the list may miss jobs that only a long search would find, and no later page will be asked for. */
  readonly isGlance?: boolean;
}

/** @internal */
export function toListQuery(options: ListOptions): ListQuery {
  checkObject('options', options);
  const { state, operation, family, search, order, limit = 100, after } = options;
  if (state !== undefined && !STORED_STATES.includes(state)) {
    throw outOfRange('state', `one of ${STORED_STATES.join(', ')}`, state);
  }
  if (order !== undefined && order !== 'newest' && order !== 'oldest')
    throw outOfRange('order', '"newest" or "oldest"', order);
  return {
    state,
    operation: operation === undefined || typeof operation === 'string' ? operation : coreOf('operation', operation).id,
    family: family === undefined ? undefined : checkFamily('family', family),
    search: search === undefined || search === '' ? undefined : foldCase(checkString('search', search)),
    order,
    limit: checkCount('limit', limit),
    after: after === undefined ? undefined : checkString('after', after),
  };
}

/** @internal `search` is that of a query. Neither SQLite nor Redis knows the cases of letters beyond ASCII. */
export function matchesSearch(search: string, id: string, name: string): boolean {
  return foldCase(id).includes(search) || foldCase(name).includes(search);
}

/** @internal Converts to both cases in turn, so that "ß" matches "SS", and a final sigma matches any other sigma. */
export function foldCase(text: string): string {
  return text.normalize().toLowerCase().toUpperCase();
}

/** @internal */
export function badCursor(after: string): Error {
  return outOfRange('after', 'the "next" of a page with the same state and order', after);
}

/** @internal */
export function stateAfter({ status }: PackedOutcome): StoredState {
  return status?.severity === Status.ERROR ? 'failed' : status?.severity === Status.CANCEL ? 'canceled' : 'succeeded';
}
