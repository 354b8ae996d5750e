import { MultiStatus, Status, type Severity } from '../../progress/status.js';
import type { JobRecord } from '../core/job-record.js';

const LEAST_GRAVE_FIRST: readonly Severity[] = [Status.OK, Status.INFO, Status.WARNING, Status.CANCEL, Status.ERROR];

/** The lists from which results are missing, and what each was made from. */
const shortLists = new WeakMap<readonly Status[], GroupResults>();

/** The results of a group's members. It counts all, and keeps the gravest, and of equally grave ones the earliest. */
export class GroupResults {
  ended = 0;
  failed = 0;
  canceled = 0;
  /** Plain successes are only counted, so that a group which stays open does not grow with them. */
  #succeeded = 0;
  #gravest = 0;
  /** By their number in the order of ending. */
  readonly #kept = new Map<number, Status>();
  /** The jobs of the kept errors, by the same number. No other job is kept, as each holds on to its function. */
  readonly #failedJobs = new Map<number, JobRecord>();
  readonly #numbersByGravity = LEAST_GRAVE_FIRST.map((): number[] => []);

  constructor(private readonly limit: number) {}

  get keptCount(): number {
    return this.#kept.size;
  }

  get severity(): Severity {
    return LEAST_GRAVE_FIRST[this.#gravest]!;
  }

  add(result: Status, record: JobRecord): void {
    const number = this.ended++;
    if (result === Status.OK_STATUS) return void this.#succeeded++;
    if (result.severity === Status.ERROR) {
      this.failed++;
      this.#failedJobs.set(number, record);
    }
    if (result.severity === Status.CANCEL) this.canceled++;
    const gravity = LEAST_GRAVE_FIRST.indexOf(result.severity);
    this.#gravest = Math.max(this.#gravest, gravity);
    this.#kept.set(number, result);
    this.#numbersByGravity[gravity]!.push(number);
    if (this.#kept.size <= this.limit) return;
    const dropped = this.#numbersByGravity.find((numbers) => numbers.length > 0)!.pop()!;
    this.#kept.delete(dropped);
    this.#failedJobs.delete(dropped);
  }

  failures(): object[] {
    return Array.from(this.#failedJobs, ([number, record]) => ({
      job: record.publicJob,
      result: this.#kept.get(number),
    }));
  }

  /** What `computeGroupResult` is given. */
  list(): Status[] {
    const successes = Math.min(this.#succeeded, this.limit - this.#kept.size);
    const results = Array<Status>(successes).fill(Status.OK_STATUS).concat(Array.from(this.#kept.values()));
    if (results.length < this.ended) shortLists.set(results, this);
    // Or a hook that makes its own `MultiStatus` would report a failed group as OK.
    if (this.limit === 0 && this.#gravest > 0) results.push(new Status(this.severity, 'The results were not kept'));
    return results;
  }
}

/** Not enumerable, so that the result can be logged and sent without the jobs. A hook's own `failures` stays. */
export function withFailures(result: MultiStatus, failures: readonly object[]): MultiStatus {
  if (!('failures' in result)) Reflect.defineProperty(result, 'failures', { value: Object.freeze(failures) });
  return result;
}

/** The default result of a group. For a list from `GroupResults`, it also counts what was not kept. */
export function summarize(groupName: string, results: readonly Status[]): MultiStatus {
  const all = shortLists.get(results);
  const count = (severity: number): number => results.filter((result) => result.severity === severity).length;
  const { ended, failed, canceled } = all ?? {
    ended: results.length,
    failed: count(Status.ERROR),
    canceled: count(Status.CANCEL),
  };
  const children = all?.keptCount === 0 ? [] : results.filter((result) => !result.isOK());
  const summary = new MultiStatus(`${groupName}: ${ended} ended, ${failed} failed, ${canceled} cancelled`, children);
  return all ? Object.assign(summary, { severity: all.severity }) : summary;
}
