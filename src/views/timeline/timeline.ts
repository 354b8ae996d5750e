// What a timeline is drawn from. It is all JSON, and its times are milliseconds on the clock of whoever recorded it.
import type { WaitReason } from '../../jobs/values/wait-reason.js';

/** How far back a timeline goes. */
export const HISTORY_MS = 5 * 60_000;
/** Runs that find all lanes before this one taken share it. */
export const LAST_LANE = 31;

/** What a job waits for. */
export interface Cause {
  readonly reason: WaitReason;
  /** The name of the job in its way. */
  readonly blocker?: string | undefined;
  readonly rule?: string | undefined;
  readonly group?: string | undefined;
  /** The key whose limit holds it back, such as `key "acme"`. */
  readonly key?: string | undefined;
}

export interface WaitPart extends Cause {
  readonly ms: number;
}

/** One run, or a crowd: the runs of one lane that came too fast to get a bar each. */
export interface Bar {
  readonly id: number;
  readonly lane: number;
  /** For a crowd, this and the wait are those of a run that waited long. */
  readonly name: string;
  readonly start: number;
  /** Absent while it runs. */
  readonly end: number | undefined;
  /** `retried` is a failure that another attempt follows. After `slept` the job goes on in a later run. */
  readonly result: 'running' | 'succeeded' | 'failed' | 'retried' | 'canceled' | 'slept';
  readonly waited: number;
  /** As far as they were seen, the longest first. */
  readonly causes: readonly WaitPart[];
  /** Present for a crowd. */
  readonly crowd?: { readonly runs: number; readonly failures: number } | undefined;
}

export interface RuleCost {
  readonly rule: string;
  /** The waits behind it that were seen, added up. */
  readonly ms: number;
}

/** What has happened since the update before. */
export interface TimelineUpdate {
  readonly now: number;
  /** The same moment by the wall clock. */
  readonly wallTime: number;
  /** Bars that will not change again. */
  readonly closed: readonly Bar[];
  /** All others. */
  readonly open: readonly Bar[];
  /** The costliest first. */
  readonly rules: readonly RuleCost[];
  /** Asks for the next update. */
  readonly cursor: number;
  /** Whether runs are known to be missing. */
  readonly hasGaps?: boolean;
}

/** Users' text can be of any length. */
export function clip(text: string, length = 200): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}
