import type { KeyLimit } from '../../jobs/values/job-limit.js';
import { PassingMap } from '../tables/passing-map.js';
import { Lane } from './lane.js';
import type { RuleMarks } from './rule-marks.js';

/** About 30 MB. With more, no further job with a rule is put into a backlog. */
const MOST_MARKS = 500_000;

/** The waiting jobs of one priority that have one limit key. The first are in lanes, and the others are its `rest`. */
export class KeyBacklog {
  lanes = 0;
  /** In the order of arrival, whatever their rules. None of them is in the manager. */
  readonly rest: Lane;
  /** The jobs up to this place have to get into lanes, as others wait for them. */
  mustReach = -1;
  lastStartAt = -Infinity;

  constructor(
    readonly key: KeyLimit['key'],
    priority: number,
  ) {
    this.rest = new Lane(key, priority, key);
  }

  get isNeeded(): boolean {
    return (this.rest.firstPlace ?? Infinity) <= this.mustReach;
  }
}

/**
 * Keeps a key's long backlog out of the manager, also when each of its jobs has a rule and so a lane of its own.
 *
 * Say a tenant imports 100,000 files, three at a time. A few of those jobs are in the manager, and the rest are numbers
 * here. If a later job of another tenant wants one of those files, it must not pass the import's job for that file. So
 * the rest leave marks of their rules, and a job that meets such a mark is not read until the earlier job is in a lane.
 */
export class KeyBacklogs {
  readonly #byPriority = new Map<number, PassingMap<KeyLimit['key'], KeyBacklog>>();
  readonly withRest = new Set<KeyBacklog>();
  /** The place of the last job that has left each mark. It is negative if jobs of several backlogs have. */
  readonly #marks = new Map<number, number>();

  /** Whether any job that is kept here has a rule. */
  get hasRules(): boolean {
    return this.#marks.size > 0;
  }

  hasAny(priority: number): boolean {
    return Boolean(this.#byPriority.get(priority)?.size);
  }

  find(key: KeyLimit['key'], priority: number): KeyBacklog | undefined {
    return this.#byPriority.get(priority)?.get(key);
  }

  findOrAdd(key: KeyLimit['key'], priority: number): KeyBacklog {
    let backlogs = this.#byPriority.get(priority);
    if (backlogs === undefined) this.#byPriority.set(priority, (backlogs = new PassingMap()));
    let backlog = backlogs.get(key);
    if (backlog === undefined) backlogs.set(key, (backlog = new KeyBacklog(key, priority)));
    return backlog;
  }

  canKeep(marks: RuleMarks | undefined): marks is RuleMarks {
    return marks !== undefined && (marks.own.length === 0 || this.#marks.size < MOST_MARKS);
  }

  keep(backlog: KeyBacklog, place: number, sequence: number, { own }: RuleMarks): void {
    for (const mark of own) {
      const earlier = this.#marks.get(mark);
      this.#marks.set(mark, earlier === undefined || isIn(backlog, earlier) ? place : -place);
    }
    backlog.rest.push(place, sequence);
    this.withRest.add(backlog);
  }

  /** For a job that has been taken from a backlog's rest. */
  unmark(place: number, marks: RuleMarks | undefined): void {
    for (const mark of marks?.own ?? []) if (this.#marks.get(mark) === place) this.#marks.delete(mark);
  }

  /** For after a backlog has lost a lane, or some of its rest. */
  review(backlog: KeyBacklog): void {
    if (backlog.rest.firstPlace !== undefined) return;
    backlog.mustReach = -1;
    if (this.withRest.delete(backlog) && this.withRest.size === 0) this.#marks.clear();
    const { key, rest } = backlog;
    if (backlog.lanes === 0 && this.find(key, rest.priority) === backlog)
      this.#byPriority.get(rest.priority)!.delete(key);
  }

  /**
   * Asks for the kept jobs that a new one may conflict with to be put into lanes. False if there are none.
   * `behind` is the backlog that the new job is to be kept in, if any.
   */
  askForConflicts(marks: RuleMarks | undefined, priority: number, behind: KeyBacklog | undefined): boolean {
    // The jobs of one backlog keep their order anyway.
    if (behind && this.withRest.size === 1 && this.withRest.has(behind)) return false;
    let hasAsked = false;
    const ask = (place: number, isOfAny: boolean): void => {
      if (behind && !isOfAny && isIn(behind, place)) return;
      for (const backlog of this.withRest) {
        const { rest } = backlog;
        if (backlog === behind || rest.priority > priority || rest.firstPlace! > place) continue;
        if (!isOfAny && !isIn(backlog, place)) continue;
        backlog.mustReach = Math.max(backlog.mustReach, place);
        hasAsked = true;
      }
    };
    if (marks === undefined && this.#marks.size > 0) ask(Number.MAX_SAFE_INTEGER, true);
    for (const mark of marks?.opposing ?? []) {
      const place = this.#marks.get(mark);
      // Priorities are read one after another, so the last mark of several backlogs need not have the highest place.
      if (place !== undefined) ask(place < 0 ? Number.MAX_SAFE_INTEGER : place, place < 0);
    }
    return hasAsked;
  }
}

function isIn({ rest }: KeyBacklog, place: number): boolean {
  return rest.sequenceAt(place) !== undefined;
}
