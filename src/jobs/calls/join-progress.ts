import { soon } from '../../host/event-loop.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import type { Join } from '../core/join.js';
import type { ErrorReporter } from '../events/error-reporter.js';
import { Mapping } from './map.js';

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
  // The job that stands for a whole map is no item, but knows how many are to come.
  const maps = new Set([...join.members].flatMap((member) => member.feature(Mapping) ?? []));
  const show = (): void => {
    let left = join.members.size - maps.size;
    for (const feeder of [...maps, ...(join.feeders ?? [])]) left += feeder.membersToCome;
    const fresh = ended - shown;
    shown = ended;
    // Newcomers share what is left of the bar, which so never goes back.
    (bar ??= SubMonitor.convert(monitor)).setWorkRemaining(left + fresh).worked(fresh);
    bar.subTask(`${ended} of ${ended + left}`);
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
  const arrived = (member: JobRecord): void => {
    const map = member.feature(Mapping);
    if (map) maps.add(map);
    changed();
  };
  const departed = (member: JobRecord): void => {
    const map = member.feature(Mapping);
    if (map) maps.delete(map);
    else ended++;
    changed();
  };
  join.arrivals.add(arrived);
  (join.departures ??= new Set()).add(departed);
  changed();
  return (isComplete) => {
    join.arrivals.delete(arrived);
    join.departures!.delete(departed);
    isDue &&= isComplete;
    showIfDue();
    if (isComplete) errors.guard(undefined, () => bar?.setWorkRemaining(1).done());
  };
}
