// What each Lua script takes and answers. Ids are in their stored form.
import type { Appended, ChildCancel, NewEntry } from '../../queue/history/history-storage.js';
import type { JobKey } from '../../queue/job-keys.js';
import type { StoredState } from '../../queue/listing.js';
import type { Gates } from './gates.js';
import { Script, type ScriptContext } from './script.js';
import type { StoredLimit } from './stored-limit.js';

interface Place {
  readonly id: string;
  readonly gates?: Gates | undefined;
  readonly priority?: number | undefined;
}

export type Stage = 'sleeping' | 'waiting' | 'running' | 'finished' | 'canceled' | 'gone';
export type RawInspection = [
  stage: Stage,
  run: number,
  progress: string,
  cancelAsked: 0 | 1,
  outcome: string,
  isReplaced?: 0 | 1,
];
export type PrefetchedRule = [id: string, fencingToken: string, stands: string, blocker?: string] | [];
export type Announcement =
  ['changed', id: string] | ['running', id: string, run: number] | ['progress', id: string, progress: string];

export type RunMark = 'alone' | 'waiting' | 'excused' | 'cleared';
export type NoteField = 'umbraAwaits' | 'umbraWaits';
export type RawHindrance =
  | [kind: 'sleeping', delay: number]
  | [kind: 'workflowAsleep', note: string, delay?: number]
  | [kind: 'rule', id: string, gate: string]
  | [kind: 'keyConcurrency', key: string, concurrency: number]
  | [kind: 'keyRateLimit', key: string, count: number, per: number]
  | [kind: 'inWorker', obstacle: string]
  | [kind: 'concurrency' | 'rateLimit' | 'unknownOperation', detail: string]
  | [kind: 'suspended' | 'gone' | Exclude<StoredState, 'sleeping'>];
export type ListedJob = [
  id: string,
  score: string,
  state: StoredState,
  dueAt: number,
  ...fields: [data: string, ...rest: (string | null)[]],
];
export type RawSchedule = [id: string, nextAt: string, timing?: string, job?: string];

/** Where a page of a sorted set begins: after this member, or else at the start. */
export interface Cursor {
  readonly score?: string | undefined;
  readonly id?: string | undefined;
}

export interface BeginRequest extends Place {
  readonly lock: string;
  readonly canRun: boolean;
  readonly mayBeCanceled: boolean;
  readonly storedGates: number;
  readonly stalls: number;
  readonly isRedelivery: boolean;
  /** The marks to store for the job's lost runs, as JSON. */
  readonly marks: string | undefined;
  readonly isGivenUp: boolean;
  readonly isChild: true | undefined;
  /** For a job with a key: the worker's time. */
  readonly keyedAt: number | undefined;
  /** For a job of format 2: the number of this delivery. */
  readonly handled: number | undefined;
  readonly slot: SlotRequest | undefined;
}

/** What a delivered job needs to get a slot of its key. */
export interface SlotRequest {
  readonly limit: StoredLimit;
  /** The job was stored with no limit. */
  readonly hasOperationsLimit: boolean;
  /** How many attempts have failed. */
  readonly attempts: number;
  readonly wasDelayed: boolean;
  /** The present time, by the worker's clock. */
  readonly time: number;
}

/** All that Redis needs to write a job. `options` are BullMQ's, as JSON. */
export interface WholeJob extends Omit<Place, 'id'> {
  readonly name: string;
  readonly data: string;
  readonly options: string;
  readonly delay: number;
  readonly dueAt: number;
  readonly limit: StoredLimit | undefined;
}

/** Names one delivery of a job. A script does nothing for a delivery that no longer has the lock. */
export interface Fence {
  readonly id: string;
  readonly lock: string;
  readonly delivery: number;
}

export interface WriteRequest extends Fence {
  /** An id for this write, by which the script recognises a write that is sent again. */
  readonly write: string;
  readonly entries: readonly NewEntry[];
  readonly children: readonly { id: string; job: WholeJob; entry: NewEntry }[] | undefined;
  readonly cancels: readonly ChildCancel[] | undefined;
  /** Why `retry` is to be refused, as JSON. */
  readonly retryRefusal: string | undefined;
  readonly clearsCrashes: true | undefined;
  readonly from: number;
}

export type RawHistoryPage = [length: number, entries: string[]];
export type CancelAnswer = 'ended' | 'asked' | 'appended' | 'passed';
export type RetryRefusal = [kind: 'overlap' | 'child' | 'mustRestart', detail: string];
export type RemoveAnswer =
  'removed' | 'discarding' | 'passed' | 'running' | 'inWorker' | 'busy' | 'unfinished' | [parent: string];

export type RawFile = [job: ListedJob, attempts: number, hadNoRun: 0 | 1, logs: string[], failures: string[]];

export interface ListRequest extends Cursor {
  readonly key: string;
  readonly isList?: boolean;
  readonly isBackwards?: boolean;
  readonly states: Partial<Record<StoredState, true>>;
  /** The operation's id, as JSON. */
  readonly operation: string | undefined;
  readonly limit: number;
  /** Sorted sets whose members are left out. */
  readonly except: readonly string[];
  /** An input or a value with more bytes than this is cut. */
  readonly mostBytes?: number | undefined;
}

/** A script that is given such a set skips each job that is in none of these states. */
export type StateSet = Partial<Record<StoredState, true>>;
export type FoundJob = [id: string, order: string, nameAsJson?: string];

export interface FindRequest extends Cursor {
  /** Jobs that were indexed after this many adds are left out. */
  readonly adds: number;
  readonly state: StoredState | undefined;
  /** The operation's id. It and `family` are JSON. */
  readonly operation: string | undefined;
  readonly family: string | undefined;
  readonly withNames: boolean;
  readonly isBackwards: boolean;
  readonly limit: number;
}

export interface MissingRequest extends Cursor {
  readonly key?: string;
  readonly isList?: boolean;
  readonly excused?: number;
}

export interface SnapshotRequest {
  readonly sources: readonly { key: string; copy: string; isList?: boolean }[];
  readonly metKey: string;
  /** The jobs that have been listed already. Without `met`, no snapshot is taken. */
  readonly met?: readonly string[];
  readonly lifetime: number;
}

export interface CopyRequest extends Cursor, Pick<SnapshotRequest, 'metKey' | 'lifetime'> {
  /**
   * The set to copy. Without `key`, the script copies the indexed jobs that are in `states` and in none of `copies`.
   */
  readonly key?: string;
  readonly copy: string;
  readonly copies: readonly string[];
  readonly states: ListRequest['states'];
  readonly count: number;
  readonly isBackwards?: boolean;
}

export interface Scripts {
  readonly claim: Script<Place & { draft: string }, ['stored' | 'front' | 'blocked'] | ['drafted', draft: string]>;
  readonly confirm: Script<{ id: string; wasParked: boolean }, 1>;
  readonly begin: Script<
    BeginRequest,
    | ['run', fencingToken: string | null, blocker: string | null, heldBy?: 'groupLimit' | 'rateLimit']
    | ['lost' | 'canceled' | 'unknown' | 'givenUp' | 'blocked' | 'putBack']
  >;
  readonly beginNext: Script<{ lock: string; operation: string }, PrefetchedRule>;
  readonly addWithKey: Script<JobKey & { id: string; job: WholeJob }, string>;
  readonly addLimited: Script<{ id: string; job: WholeJob }, 0 | 1>;
  readonly giveWay: Script<{ id: string; lock: string }, 0 | 1>;
  readonly wakeUp: Script<string, 0 | 1>;
  readonly file: Script<string, RawFile | []>;
  readonly log: Script<{ id: string; lock: string; batch: string; lines: string[]; most: number }, 0 | 1>;
  readonly keepFailure: Script<
    { id: string; lock: string; delivery: number; attempt: number; time: number; outcome: string },
    0 | 1
  >;
  readonly shelveStrays: Script<{ dueBy: number; leaseTime: number }, number>;
  readonly settle: Script<string, 1>;
  readonly cancel: Script<{ id: string; call: string; states?: StateSet | undefined }, CancelAnswer>;
  readonly writeHistory: Script<WriteRequest, RawHistoryPage | []>;
  readonly readHistory: Script<{ id: string; from: number }, RawHistoryPage>;
  readonly append: Script<NewEntry & { id: string }, Appended>;
  readonly sleep: Script<Fence & { dueAt: number | undefined; seen: number; note: string }, 0 | 1>;
  readonly findBlocker: Script<{ id: string; opposes: readonly string[] }, string>;
  readonly discard: Script<0, 0 | 1>;
  readonly expire: Script<{ before: number; spareBefore: number }, 0 | 1>;
  readonly sweepLinks: Script<{ patience: number }, 0 | 1>;
  readonly sweepLimits: Script<{ patience: number }, 0 | 1>;
  readonly report: Script<{ id: string; lock: string; progress: string }, 0 | 1>;
  readonly inspect: Script<string, RawInspection>;
  readonly sweep: Script<
    { patience: number; cursor: string },
    [cursor: string, hasMore: 0 | 1, oldestEnd: string, workersRetention: string, lacksParked: 0 | 1]
  >;
  readonly free: Script<0, 1>;
  readonly markRun: Script<{ id: string; stalls: number; mark: RunMark }, 0 | 1>;
  readonly freeRule: Script<{ id: string; lock: string }, 0 | 1>;
  readonly refund: Script<0, 1>;
  readonly renew: Script<{ id: string; lock: string; leaseTime: number }, 0 | 1>;
  readonly lend: Script<{ id: string; delivery: number; stalls: number; step: 'lend' | 'return' | 'end' }, 0 | 1>;
  readonly presence: Script<{ lasts?: number }, 0 | 1>;
  readonly awaited: Script<
    { id: string; waiter: string; keeps?: boolean; priority?: number },
    [priority: number, isBlockedByWaiter: 0 | 1]
  >;
  readonly note: Script<{ id: string; delivery: number; field: NoteField; text: string | undefined }, 0 | 1>;
  readonly waitsFor: Script<string, [noted: string, rivals: string[]]>;
  readonly shelve: Script<{ id: string; delay: number }, 0 | 1>;
  readonly unshelve: Script<{ operations: readonly string[]; count: number; wakes: boolean }, number>;
  readonly revive: Script<
    Place & { schedule: string | undefined; restarts: boolean; states: StateSet | undefined },
    StoredState | 'passed' | 'gone' | 'busy' | RetryRefusal
  >;
  readonly remove: Script<{ id: string; states: StateSet | undefined }, RemoveAnswer>;
  readonly find: Script<FindRequest, [jobs: FoundJob[], score?: string, id?: string]>;
  readonly readJobs: Script<{ ids: readonly string[]; mostBytes: number | undefined }, (ListedJob | 0)[]>;
  readonly indexAdded: Script<readonly string[], number>;
  readonly indexMissing: Script<
    MissingRequest,
    [adds: number, missing: number, wholeAt: number, found: number, score?: string, id?: string]
  >;
  readonly indexRemoved: Script<0, [gone: number, hasMore: 0 | 1]>;
  readonly explain: Script<string, RawHindrance>;
  readonly list: Script<ListRequest, [jobs: ListedJob[], score?: string, id?: string]>;
  readonly snapshot: Script<SnapshotRequest & { isCopied: boolean }, 'kept' | 'large'>;
  readonly copyIds: Script<CopyRequest, [size: number, score?: string, id?: string]>;
  readonly indexCanceled: Script<{ addsUnlisted: boolean }, 0 | 1>;
  readonly stats: Script<0, [number, number, number, number, number, number]>;
  readonly setLimits: Script<{ concurrency: number | undefined; rate: { count: number; per: number } | undefined }, 1>;
  readonly identify: Script<string, string>;
  readonly setSchedule: Script<
    { id: string; job?: string; timing?: string; nextAt?: string; latestAt?: string; limit?: StoredLimit | undefined },
    0 | 1
  >;
  readonly readSchedules: Script<Cursor & { dueOnly: boolean }, [now: string, schedules: RawSchedule[]]>;
  readonly fireSchedule: Script<
    Place & { run: string | undefined; operation: string; timing: string; job: string; dueAt: string; nextAt: string },
    0 | 1
  >;
}

export function loadScripts(context: ScriptContext): Scripts {
  const onIndexes = { uses: ['pages'], oneAtATime: true };
  return {
    claim: new Script('claim', context, { keepsOrder: true, needsOnlyClaims: true }),
    confirm: new Script('confirm', context, { needsOnlyClaims: true }),
    begin: new Script('begin', context, { uses: ['ancestors', 'key-slots'] }),
    beginNext: new Script('begin-next', context, { needsOnlyClaims: true }),
    addWithKey: new Script('add-with-key', context, { uses: ['changes'], keepsOrder: true }),
    addLimited: new Script('add-limited', context, { keepsOrder: true }),
    giveWay: new Script('give-way', context),
    wakeUp: new Script('wake-up', context),
    file: new Script('file', context, { uses: ['pages', 'failures'], oneAtATime: true }),
    log: new Script('log', context),
    keepFailure: new Script('keep-failure', context, { uses: ['failures'] }),
    shelveStrays: new Script('shelve-strays', context, { oneAtATime: true }),
    settle: new Script('settle', context),
    cancel: new Script('cancel', context, { uses: ['changes'] }),
    writeHistory: new Script('write-history', context, {
      uses: ['history-pages', 'ancestors', 'changes', 'failures', 'revival'],
    }),
    readHistory: new Script('read-history', context, { uses: ['history-pages'] }),
    append: new Script('append', context, { uses: ['changes'], keepsOrder: true }),
    sleep: new Script('sleep', context),
    findBlocker: new Script('find-blocker', context, { uses: ['ancestors'] }),
    discard: new Script('discard', context, { uses: ['changes'], oneAtATime: true }),
    expire: new Script('expire', context, { uses: ['changes', 'sparing'], oneAtATime: true }),
    sweepLinks: new Script('sweep-links', context, { uses: ['sparing'], oneAtATime: true }),
    sweepLimits: new Script('sweep-limits', context, { oneAtATime: true }),
    report: new Script('report', context, { needsOnlyClaims: true }),
    inspect: new Script('inspect', context),
    sweep: new Script('sweep', context),
    free: new Script('free', context, { uses: ['changes'] }),
    markRun: new Script('mark-run', context),
    freeRule: new Script('free-rule', context),
    refund: new Script('refund', context),
    renew: new Script('renew', context),
    lend: new Script('lend', context),
    presence: new Script('presence', context),
    awaited: new Script('awaited', context),
    note: new Script('note', context),
    waitsFor: new Script('waits-for', context),
    shelve: new Script('shelve', context),
    unshelve: new Script('unshelve', context),
    revive: new Script('revive', context, { uses: ['schedules', 'failures', 'revival'] }),
    remove: new Script('remove', context, { uses: ['changes'] }),
    find: new Script('find', context, onIndexes),
    readJobs: new Script('read-jobs', context, { uses: ['pages'], oneAtATime: true }),
    indexAdded: new Script('index-added', context, onIndexes),
    indexMissing: new Script('index-missing', context, onIndexes),
    indexRemoved: new Script('index-removed', context, onIndexes),
    explain: new Script('explain', context),
    list: new Script('list', context, onIndexes),
    snapshot: new Script('snapshot', context, { oneAtATime: true }),
    copyIds: new Script('copy-ids', context, onIndexes),
    indexCanceled: new Script('index-canceled', context, { uses: ['pages'], oneAtATime: true }),
    stats: new Script('stats', context, { oneAtATime: true }),
    setLimits: new Script('set-limits', context),
    identify: new Script('identify', context),
    setSchedule: new Script('set-schedule', context, { uses: ['schedules'] }),
    readSchedules: new Script('read-schedules', context, { uses: ['pages', 'schedules'], oneAtATime: true }),
    fireSchedule: new Script('fire-schedule', context, { uses: ['schedules'] }),
  };
}
