import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { JobGroup } from './groups/job-group.js';
import type { Job } from './job.js';

/** Why a job is not running. */
export interface JobExplanation {
  /**
   * `delay` is a sleep that ends by itself, and `asleep` one that needs `wakeUp`.
   * `ready` means that nothing is in the way, and that the job is about to start.
   */
  readonly reason:
    | 'running'
    | 'notScheduled'
    | 'delay'
    | 'asleep'
    | 'suspended'
    | 'rule'
    | 'groupLimit'
    | 'rateLimit'
    | 'noThread'
    | 'noWorker'
    | 'ready';
  /** The same as one sentence. */
  readonly message: string;
  /** The job that holds the conflicting rule or is ahead in line for it; for a running job, one that it waits for. */
  readonly blockedBy?: Job | undefined;
  /** For `rule`: the rule that is in the way. */
  readonly rule?: ISchedulingRule | undefined;
  /** For `groupLimit` and `rateLimit`: the group. */
  readonly group?: JobGroup | undefined;
  /** For `delay`: the milliseconds left. */
  readonly delay?: number | undefined;
}

/** Numbers of jobs by state. */
export interface JobCounts {
  readonly running: number;
  readonly waiting: number;
  readonly sleeping: number;
}

/** Numbers of jobs by state, in all and for each priority class. */
export interface JobStats extends JobCounts {
  /** Keyed by priority, as in `byPriority[Job.SHORT]`. */
  readonly byPriority: Readonly<Record<10 | 20 | 30 | 40 | 50, JobCounts>>;
}
