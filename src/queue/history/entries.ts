// A workflow's history is a list of these entries, which only grows. docs/reference/workflow-format.md describes them.
import type { PackedOutcome } from '../../operations/packed-outcome.js';

export type CallKind = 'step' | 'sleep' | 'wait' | 'child';

/** The first entry. Its seed makes the keys of this workflow's steps differ from all other keys. */
interface Start {
  readonly type: 'start';
  readonly seed: string;
}

/** A call has been made, or a step begins another attempt. */
interface Begin {
  readonly type: 'begin';
  readonly call: string;
  readonly kind: CallKind;
  readonly name: string;
  /** The end of a sleep, or the deadline of a wait. */
  readonly dueAt?: number | undefined;
  readonly childId?: string | undefined;
}

/** An attempt of a step has failed, and another follows at `dueAt`. */
interface Attempt {
  readonly type: 'attempt';
  readonly call: string;
  readonly outcome: PackedOutcome;
  readonly dueAt: number;
}

/** How a step has ended, or why a child was never enqueued. */
interface Result {
  readonly type: 'result';
  readonly call: string;
  readonly outcome: PackedOutcome;
}

/** The time of a sleep or a wait has come. With `before`, that time came before the entry at that index. */
interface Due {
  readonly type: 'due';
  readonly call: string;
  readonly before?: number | undefined;
}

/** A wait has taken the message at that index. */
interface Take {
  readonly type: 'take';
  readonly call: string;
  readonly message: number;
}

/** How many lines the function has logged. A replay does not log those lines again. */
interface Logged {
  readonly type: 'logged';
  readonly lines: number;
}

/** The function has ended. The `kept` fields say which parts of the history still count after a `retry`. */
export interface End {
  readonly type: 'end';
  readonly outcome: PackedOutcome;
  /** The calls whose failures the function had got over. */
  readonly keptFailures: readonly string[];
  readonly keptCancels: number;
  /** How many lines the function had logged before the failure or cancel that ended it. A retry logs the rest again. */
  readonly keptLines: number;
}

interface Message {
  readonly type: 'message';
  readonly name: string;
  readonly value?: unknown;
}

/** A back end appends this when a child ends. A child that was cancelled before it ran, or is gone, has no outcome. */
interface ChildEnd {
  readonly type: 'childEnd';
  readonly childId: string;
  readonly state: 'succeeded' | 'failed' | 'canceled' | 'gone';
  readonly outcome?: PackedOutcome | null;
}

/**
 * `wakeUp` ends the sleeps that have begun. `resume` only wakes the workflow. A back end appends `cancel` and `retry`.
 */
interface Signal {
  readonly type: 'wakeUp' | 'resume' | 'cancel' | 'retry';
}

export type UntimedEntry = Start | Begin | Attempt | Result | Due | Take | Logged | End | Message | ChildEnd | Signal;

/** `time` is when it was written, by the wall clock. */
export type Entry = UntimedEntry & { readonly time: number };

export function toEntryJson(entry: UntimedEntry): string {
  return JSON.stringify({ time: Date.now(), ...entry });
}
