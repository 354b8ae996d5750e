// What workflows need of a back end, besides the calls in `Backend`. A back end never looks inside an entry.
//
// A job has **begun** as a workflow from the first write of one of its runs, until a restart or a replacement forgets
// its history. Only a job that has begun is woken by an append, and gets a cancel as an entry. With that entry the back
// end also cancels the unfinished children, since they may occupy all the workers.
import type { NewJob } from '../job-description.js';

export interface NewEntry {
  readonly json: string;
  /** The entry is dropped if the history has an entry with this name already. */
  readonly name?: string | undefined;
}

/** A part of a history. It may stop short of the end to bound its size, but has an entry if there is one to give. */
export interface HistoryPage {
  /** The entries as JSON, from the index that was asked for. */
  readonly entries: readonly string[];
  /** The length of the whole history. */
  readonly length: number;
}

/** The result of an append from outside a run. A repeated name gives `repeated`, even if the job has ended. */
export type Appended = 'stored' | 'repeated' | 'gone' | 'notWorkflow' | 'succeeded' | 'canceled';

/**
 * Adds the job as a child, and appends `entry`. However a child ends, its parent's history then gets one `childEnd`.
 *
 * If the id is of a child of this workflow that has failed or was cancelled, that child is retried, or restarted if a
 * retry would be refused. If any other job has the id, nothing is added or appended.
 */
export interface NewChild {
  readonly id: string;
  readonly job: NewJob;
  readonly delay: number;
  readonly entry: NewEntry;
}

/**
 * Cancels a child, unless the child has ended or has been cancelled `times` times. So a replay can safely ask again.
 */
export interface ChildCancel {
  readonly id: string;
  readonly times: 1 | 2;
}

/** One atomic step, in the order of the fields. It is applied once, even if it has to be sent again. */
export interface HistoryWrite {
  readonly entries: readonly NewEntry[];
  readonly children: readonly NewChild[];
  readonly cancels: readonly ChildCancel[];
  /** From now on, `retry` without `restart` is refused for this reason. */
  readonly retryRefusal: string | undefined;
  /** A step has got through, so the job's crashes are forgiven. */
  readonly clearsCrashes: boolean;
  /** Without this flag, the write must outlast a crash of the process, but need not outlast a crash of the machine. */
  readonly needsSync: boolean;
  /** The write is answered with a page of the history that starts at this index, as the history is after the write. */
  readonly from: number;
}

/** The history of a job, for one of its runs. */
export interface RunHistory {
  /**
   * Never rejects, and keeps trying through an outage. A run makes one write at a time, and may make an empty write
   * just to read. Gives undefined, and writes nothing, if the run is stale or the job was cancelled before it had
   * begun.
   */
  write(write: HistoryWrite): Promise<HistoryPage | undefined>;
  /**
   * For a child with a rule: the id of the workflow, this one or an ancestor, whose rule would block the child. Rejects
   * only if the back end can never store the child.
   */
  findBlocker(child: NewJob): Promise<string | undefined>;
}

/** What a sleeping workflow waits for. It is stored with the job as JSON, for `explain`. */
export interface SleepNote {
  /** Completes the sentence "Job X is waiting for …". */
  readonly what: string;
  /** The workflow waits only for a time, and for no message or child. */
  readonly isDelay: boolean;
  readonly child?: { readonly id: string; readonly name: string } | undefined;
}

/**
 * Puts the job to sleep with its rule, until the time `until` or until its history has more than `seen` entries. The
 * history may have more entries already.
 */
export interface Sleep {
  readonly kind: 'sleep';
  /** By the wall clock. Absent if only a new entry can wake the workflow. */
  readonly until: number | undefined;
  readonly seen: number;
  readonly note: SleepNote;
}
