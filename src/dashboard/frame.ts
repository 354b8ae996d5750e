// What the server tells the page. It is all JSON.
import type { StoredState } from '../queue/listing.js';
import type { Cause, TimelineUpdate } from '../views/timeline/timeline.js';

/** Every address is the page's own with this parameter, so that it works under any path and behind any proxy. */
export const ROUTE_PARAMETER = 'dashboard';
/** The page puts this before the names of its other parameters, so that they replace none of the application's. */
export const PARAMETER_PREFIX = 'dashboard.';
/** The most rows in each list of the overview. */
export const MOST_ROWS = 50;

/** `cancelAgain` is for a workflow, which undoes its work after a first cancel. */
export type JobAction = 'cancel' | 'cancelAgain' | 'retry' | 'wake' | 'remove';
/** `select` finds the jobs for a bulk action, and `apply` changes just those. `restart` follows `MUST_RESTART`. */
export type Action = JobAction | 'restart' | 'suspend' | 'resume' | 'select' | 'apply';

/** The status of an action that may still take effect. */
export const NOT_CONFIRMED = 504;
/** The status of a `retry` of a workflow that can only begin anew. The text gives the reason. */
export const MUST_RESTART = 422;

/** What `select` answers. */
export interface Selected {
  /** For `apply`. */
  readonly id: string;
  readonly count: number;
}

/** Leads to a job's own view. */
export interface JobLink {
  readonly id: string;
  readonly name: string;
}

/** A job, or a schedule. Times are by the server's wall clock. */
export interface Row {
  /** For actions. */
  readonly id: string;
  readonly name: string;
  readonly state: StoredState | 'scheduled';
  /** Since when it has run or waited, when it is due, or when it ended. */
  readonly time?: number | undefined;
  readonly fraction?: number | undefined;
  /** Its current step, or else a remark. */
  readonly note?: string | undefined;
  readonly cause?: Cause | undefined;
  /** The job that `cause` or `note` names. */
  readonly blocker?: JobLink | undefined;
  readonly attempt?: number | undefined;
  /** Between attempts, it is that of the last one. */
  readonly error?: string | undefined;
  /** Shown on demand, by title. */
  readonly details?: Readonly<Record<string, string | undefined>> | undefined;
  readonly action?: 'cancel' | 'retry' | undefined;
}

export interface FailedAttempt extends Pick<Row, 'error' | 'details'> {
  readonly attempt: number;
  readonly time?: number | undefined;
}

/** One call of a workflow. */
export interface Step extends Pick<Row, 'name' | 'error' | 'details'> {
  readonly kind: 'step' | 'sleep' | 'wait' | 'child';
  readonly state: StoredState;
  readonly attempts: number;
  readonly start: number;
  readonly due: number | undefined;
  readonly end: number | undefined;
}

/** The latest of a list that may be long, the oldest first. */
export interface Excerpt<Item> {
  readonly items: readonly Item[];
  readonly total: number;
}

/** All that is shown of one job. */
export interface JobView {
  /** Here a long name is cut much later. */
  readonly row: Row;
  /** Those that the job would not refuse. */
  readonly actions: readonly JobAction[];
  readonly parent?: JobLink | undefined;
  /** By title. A number is a time. */
  readonly facts: Readonly<Record<string, string | number | undefined>>;
  readonly failures: Excerpt<FailedAttempt>;
  readonly children: Excerpt<Row>;
  readonly steps?: Excerpt<Step>;
  /** Without `showData`, it has only its total. */
  readonly log?: Excerpt<{ readonly time: number; readonly attempt: number; readonly text: string }>;
}

export interface Overview {
  readonly suspended: boolean;
  readonly concurrency?: number | undefined;
  readonly counts: Readonly<Record<StoredState, number>>;
  /** Of how many each of the four lists shows a part. */
  readonly totals: Readonly<Record<'running' | 'waiting' | 'sleeping' | 'failed', number>>;
  readonly running: readonly Row[];
  readonly waiting: readonly Row[];
  /** With the schedules, the soonest first. */
  readonly sleeping: readonly Row[];
  readonly failed: readonly Row[];
}

/** Which jobs a page lists. An empty string is no condition. */
export interface Filter {
  readonly state: string;
  readonly operation: string;
  /** A part of a name or an id. */
  readonly search: string;
  readonly family: string;
  readonly after: string;
  /** The id of the job whose own view is open. */
  readonly job: string;
}

export const NO_FILTER: Filter = { state: '', operation: '', search: '', family: '', after: '', job: '' };

export function hasCondition({ state, operation, search, family }: Filter): boolean {
  return Boolean(state || operation || search || family);
}

export interface Listing {
  readonly rows: readonly Row[];
  readonly next?: string | undefined;
  /** The operations that are known, as suggestions for the filter. */
  readonly operations: readonly string[];
  /** In place of the rows, if the filter names a job. */
  readonly job?: JobView;
  readonly problem?: string;
}

export interface FullFrame {
  readonly noun: 'manager' | 'cluster' | 'store';
  readonly name?: string | undefined;
  readonly readOnly: boolean;
  /** Differs after a restart, when the page must forget its timeline. */
  readonly epoch: string;
  readonly overview: Overview;
  readonly listing: Listing | undefined;
  readonly timeline: TimelineUpdate;
}

/** A problem is sent while the server is there and cannot read its jobs. */
export type Frame = FullFrame | { readonly problem: string };
