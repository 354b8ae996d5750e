// What the timeline and the dashboard know of jobs beyond watched-jobs.ts. It is apart because the main entry has that.
import { platform } from '#platform';
import { JobManager } from '../jobs/api/job-manager.js';
import { jobFor } from '../jobs/api/job.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { explain } from '../jobs/calls/explain.js';
import { Mapping } from '../jobs/calls/map.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import { keyInTheWayOf } from '../jobs/features/key-limits.js';
import { Repetition } from '../jobs/features/repeat.js';
import { describeRule, type ISchedulingRule } from '../rules/scheduling-rule.js';
import { clip, type Cause } from './timeline/timeline.js';
import { NONE, type JobState, type WatchedJob } from './watched-jobs.js';

export { sleepLeftOf } from './watched-jobs.js';

export function isManager(value: unknown): value is JobManager {
  return value instanceof JobManager;
}

/** The scheduled jobs of a manager, by state. */
export class WatchedLine {
  readonly #scheduler: Scheduler;

  constructor(manager: JobManager) {
    this.#scheduler = schedulerOf(manager);
  }

  get concurrency(): number {
    return this.#scheduler.concurrency;
  }

  count(state: JobState): number {
    return this.#scheduler.jobs.count(state);
  }

  /** By priority class, and then from the oldest. It reads only as many as are taken. */
  inState(state: JobState): Iterable<WatchedJob> {
    return this.#scheduler.jobs.inState(state);
  }
}

export function ruleOf(job: WatchedJob): ISchedulingRule | undefined {
  return (job as JobRecord).rule;
}

export function attemptOf(job: WatchedJob): number {
  return (job as JobRecord).attempt;
}

export function isRepeating(job: WatchedJob): boolean {
  return (job as JobRecord).feature(Repetition) !== undefined;
}

/** For a waiting job. It may call users' rules, so it is not for the middle of a change. */
export function causeOf(job: WatchedJob): Cause {
  const { reason, blockedBy, rule, group } = explain(job as JobRecord);
  const key = reason === 'groupLimit' || reason === 'rateLimit' ? keyInTheWayOf(job as JobRecord) : undefined;
  return {
    reason,
    blocker: blockedBy && clip(blockedBy.name),
    rule: rule && clip(describeRule(rule)),
    group: group && clip(group.name),
    key: key && clip(key.label),
  };
}

/** A map has used up its items. */
export function canRunAgain(job: WatchedJob): boolean {
  return job.state === NONE && (job as JobRecord).feature(Mapping) === undefined;
}

/** Schedules a job with nobody's async context. Returns false if it refuses. */
export function runAgain(job: WatchedJob): boolean {
  platform.runDetached(() => jobFor(job as JobRecord).schedule());
  return job.state !== NONE;
}
