import { checkObject, checkString, outOfRange } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { Status } from '../progress/status.js';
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

/** Options of `list`. */
export interface ListOptions {
  /** Default: all states. */
  readonly state?: StoredState | undefined;
  /** An operation, or its id. Default: all operations. */
  readonly operation?: Operation | string | undefined;
  /** The most jobs on the page. Default: 100. */
  readonly limit?: number | undefined;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

/** @internal */
export const LIST_OPTIONS = /* @__PURE__ */ new KnownOptions<ListOptions>(
  'list',
  { state: true, operation: true, limit: true, after: true },
  [{ 'status type types': 'Use "state"', 'cursor offset start page next': 'Use "after"', name: 'Use "operation"' }],
);

/** @internal */
export interface ListQuery {
  readonly state: StoredState | undefined;
  readonly operation: string | undefined;
  readonly limit: number;
  readonly after: string | undefined;
  /** With a `state` in which jobs have ended: the one that ended last must come first. */
  readonly newestFirst?: boolean;
}

/** @internal */
export function toListQuery(options: ListOptions): ListQuery {
  checkObject('options', options);
  const { state, operation, limit = 100, after } = options;
  if (state !== undefined && !STORED_STATES.includes(state)) {
    throw outOfRange('state', `one of ${STORED_STATES.join(', ')}`, state);
  }
  return {
    state,
    operation: operation === undefined || typeof operation === 'string' ? operation : coreOf('operation', operation).id,
    limit: checkCount('limit', limit),
    after: after === undefined ? undefined : checkString('after', after),
  };
}

/** @internal */
export function badCursor(after: string): Error {
  return outOfRange('after', 'the "next" of a page with the same state', after);
}

/** @internal */
export function stateAfter({ status }: PackedOutcome): StoredState {
  return status?.severity === Status.ERROR ? 'failed' : status?.severity === Status.CANCEL ? 'canceled' : 'succeeded';
}
