import { quote } from '../../host/arguments.js';
import { DEFAULT_PRIORITY } from '../../jobs/values/priority.js';
import { fieldOf } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { codedError } from '../../operations/coded-error.js';
import type { Inspection } from '../../queue/backend.js';
import type { Losses } from '../../queue/crashes.js';
import type { JobDescription } from '../../queue/job-description.js';
import type { StoredState } from '../../queue/listing.js';
import type { PackedOutcome } from '../../operations/packed-outcome.js';

/** The columns of the table `jobs`, as docs/reference/sqlite-format.md describes them. */
export interface FullRow {
  readonly place: number;
  readonly id: string;
  readonly operation: string;
  readonly priority: number;
  readonly state: StoredState;
  readonly sort_key: number;
  readonly enqueued_at: number;
  readonly ready_at: number;
  readonly started_at: number | null;
  readonly token: number | null;
  readonly runs: number;
  readonly failures: number;
  readonly crashes: number;
  readonly losses: number;
  readonly holds: number;
  readonly alone: number;
  readonly waits: number;
  readonly waiting_losses: number;
  readonly stopping: 'cancel' | 'replace' | 'shutdown' | null;
  readonly job_key: string | null;
  readonly replacement: string | null;
  readonly begun: number;
  readonly parent: string | null;
  readonly limit_key: string | null;
  readonly description: string;
  readonly outcome: string | null;
}

/** The columns that it takes to run a job. Each one adds to the time that a long backlog takes to read. */
export const JOB_COLUMNS = [
  'place',
  'id',
  'priority',
  'state',
  'ready_at',
  'runs',
  'failures',
  'holds',
  'job_key',
  'begun',
  'parent',
  'description',
] as const;

export type JobRow = Pick<FullRow, (typeof JOB_COLUMNS)[number]>;

/** The columns that tell of a job's lost runs. They matter only while the job `holds`. */
export const LOSS_COLUMNS = ['waits', 'losses', 'crashes', 'waiting_losses'] as const;

type LossRow = Pick<FullRow, (typeof LOSS_COLUMNS)[number]>;

/** The `sort_key` of a sleeping workflow that only an entry can wake. */
export const NEVER_DUE = Number.MAX_SAFE_INTEGER;

export function hasEnded(state: StoredState): boolean {
  return state === 'succeeded' || state === 'failed' || state === 'canceled';
}

export function lossesOf({ waits, losses, crashes, waiting_losses }: LossRow): Losses {
  // `crashes` grows only with a loss that came alone, and the job is judged after each loss.
  const last = waits ? 'waiting' : losses > 0 && crashes > 0 ? 'alone' : 'inCompany';
  return { last, atWork: losses, blamed: crashes, whileWaiting: waiting_losses };
}

/** Stands in for a description that cannot be read, so that its job can still be listed and removed. */
export const UNREADABLE: JobDescription = { operation: '', name: 'Unreadable job', priority: DEFAULT_PRIORITY };

export function readDescription(json: string): JobDescription {
  const parsed = parse(json);
  const isWhole = typeof fieldOf(parsed, 'operation') === 'string' && typeof fieldOf(parsed, 'name') === 'string';
  return isWhole ? (parsed as JobDescription) : UNREADABLE;
}

export function unreadableJob(id: string): Error {
  return codedError('ERR_JOB_DAMAGED', `Job ${quote(id)} cannot run, as its stored description is damaged`);
}

export function toInspection(row: Pick<FullRow, 'state' | 'runs' | 'outcome'> | undefined): Inspection {
  if (row === undefined) return { state: 'gone', run: 0 };
  return { state: row.state, run: row.runs, outcome: row.outcome === null ? undefined : readOutcome(row.outcome) };
}

export function readOutcome(json: string): PackedOutcome {
  const parsed = parse(json);
  if (typeof parsed === 'object' && parsed !== null) return parsed;
  return { status: { severity: Status.ERROR, message: 'The stored result is damaged' } };
}

/** SQLite keeps no checksums, so it does not notice damage inside a text. */
export function parse(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}
