// What only the dashboard needs of a manager's jobs.
import { platform } from '#platform';
import { jobFor } from '../jobs/api/job.js';
import { explain } from '../jobs/calls/explain.js';
import { Child } from '../jobs/children/child.js';
import { Children } from '../jobs/children/children.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';
import type { WatchedJob } from '../views/watched-jobs.js';

export function blockerOf(job: WatchedJob): WatchedJob | undefined {
  return explain(job as JobRecord).blockedBy;
}

/** Those that have not ended. */
export function childrenOf(job: WatchedJob): WatchedJob[] {
  const children = (job as JobRecord).features?.find((feature) => feature instanceof Children)?.unfinished ?? [];
  return [...children].flatMap((child) => (child instanceof Child && child.submittedJob) || []);
}

/** Its id in its cluster or store, if it has one. */
export function storedIdOf(job: WatchedJob): string | undefined {
  return storedAttemptOf(job as JobRecord)?.id;
}

/** Nothing for a family that is an object, since no text stands for that. */
export function familyNameOf(job: WatchedJob): string | undefined {
  const family = (job as JobRecord).extras?.family;
  if (typeof family === 'symbol') return family.description;
  return typeof family === 'string' || typeof family === 'number' ? String(family) : undefined;
}

export function isInFamily(job: WatchedJob, family: string): boolean {
  return familyNameOf(job) === family || Scheduler.of(job as JobRecord).jobs.belongsTo(job as JobRecord, family);
}

/** Of its last run. A cancel before the next run leaves it as it is. */
export function outcomeOf(job: WatchedJob): Outcome | undefined {
  return (job as JobRecord).outcome;
}

/** With nobody's async context. */
export function wakeUp(job: WatchedJob): void {
  platform.runDetached(() => jobFor(job as JobRecord).wakeUp());
}
