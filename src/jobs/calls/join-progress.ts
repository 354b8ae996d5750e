import { soon } from '../../host/event-loop.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import type { Join } from '../core/join.js';
import type { ErrorReporter } from '../events/error-reporter.js';

/** Fills `monitor` as members end, of which `ended` have already. Returns a function that stops, and may fill the rest. */
export function showJoinProgress<Value>(
  join: Join<JobRecord, Value>,
  monitor: IProgressMonitor,
  ended: number,
  errors: ErrorReporter,
): (isComplete: boolean) => void {
  let bar: SubMonitor | undefined;
  let shown = 0;
  let isDue = false;
  const show = (): void => {
    const total = ended + join.members.size;
    const fresh = ended - shown;
    shown = ended;
    // Newcomers share what is left of the bar, which so never goes back.
    (bar ??= SubMonitor.convert(monitor)).setWorkRemaining(join.members.size + fresh).worked(fresh);
    bar.subTask(`${ended} of ${total}`);
  };
  const showIfDue = (): void => {
    if (!isDue) return;
    isDue = false;
    errors.guard(undefined, show);
  };
  // Later, since members come and go in the middle of a change, when users' code must not run.
  const changed = (): void => {
    if (!isDue) soon(showIfDue);
    isDue = true;
  };
  const departed = (): void => {
    ended++;
    changed();
  };
  join.arrivals.add(changed);
  (join.departures ??= new Set()).add(departed);
  changed();
  return (isComplete) => {
    join.arrivals.delete(changed);
    join.departures!.delete(departed);
    isDue &&= isComplete;
    showIfDue();
    if (isComplete) errors.guard(undefined, () => bar?.setWorkRemaining(1).done());
  };
}
