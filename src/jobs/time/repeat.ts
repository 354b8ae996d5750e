import type { JobRecord } from '../job-record.js';
import type { JobRun } from '../job-run.js';

/** Timers stand still while the machine sleeps, so a job that goes by the wall clock looks at it this often. */
export const WALL_CLOCK_CHECK_MS = 60_000;

/** Asks for the next run of a repeating job, unless it was cancelled or has been scheduled by hand. */
export function planRepeat({ record, cancelRequested }: JobRun): void {
  const { extras, context, scheduler } = record;
  if (cancelRequested || extras.rerun) return;
  const delay = scheduler.errors.guard(record, () => extras.series?.nextDelay());
  if (delay !== undefined) extras.rerun = { delay, context, canceled: false, isRepeat: true };
}

/** For a job that repeats by a calendar, a function that tells how far away its next run is. */
export function wallClockOf(record: JobRecord): (() => number) | undefined {
  const series = record.rare?.series;
  if (series?.timeLeft === undefined) return undefined;
  return () => record.scheduler.errors.guard(record, () => series.timeLeft?.()) ?? 0;
}
