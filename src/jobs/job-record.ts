import type { AsyncContext } from '../host/platform.js';
import type { Alarm } from '../host/timer-heap.js';
import type { Status } from '../progress/status.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { JobFunction } from './job-body.js';
import type { JobRun } from './job-run.js';
import { NONE, type JobState } from './job-state.js';
import type { Job } from './job.js';
import type { ListenerList } from './listener-list.js';
import { DEFAULT_PRIORITY } from './priority.js';
import type { ProgressShare } from './progress-group.js';
import type { Scheduler } from './scheduler.js';
import type { Submission } from './submission.js';
import type { Ticket } from './ticket.js';

/** A request, made while the job was running, for one more run. */
export interface Rerun {
  readonly delay: number;
  readonly context: AsyncContext | undefined;
  canceled: boolean;
}

/** What most jobs never need. It is kept apart so that a million plain jobs do not pay for it. */
export class JobExtras {
  family: unknown;
  system = false;
  user = false;
  signal: AbortSignal | undefined;
  properties: Map<unknown, unknown> | undefined;
  listeners: ListenerList | undefined;
  progressShare: ProgressShare | undefined;

  alarm: Alarm | undefined;
  rerun: Rerun | undefined;
  joiners: Set<(result: Status) => void> | undefined;
  unwatchSignal: (() => void) | undefined;
}

/** All that the scheduler knows of a job. A `Job` is its public face, which a submitted job gets only on demand. */
export class JobRecord {
  job: Job | undefined;
  priority = DEFAULT_PRIORITY;
  rule: ISchedulingRule | undefined;
  /** For reading. To write, use `extras`. */
  rare: JobExtras | undefined;

  state: JobState = NONE;
  /** The async context of the code that scheduled the job. */
  context: AsyncContext | undefined;
  /** Its place in line, while WAITING. */
  ticket: Ticket | undefined;
  /** The current run, while RUNNING. */
  run: JobRun | undefined;
  submission: Submission | undefined;
  result: Status | undefined;
  value: unknown;

  /** Its neighbours in the registry's list for its state. */
  previous: JobRecord | undefined;
  next: JobRecord | undefined;

  constructor(
    readonly scheduler: Scheduler,
    readonly body: JobFunction<unknown>,
    private givenName: string | undefined,
  ) {}

  get name(): string {
    return this.givenName ?? (this.body.name || 'Unnamed job');
  }

  set name(name: string) {
    this.givenName = name;
  }

  get extras(): JobExtras {
    return (this.rare ??= new JobExtras());
  }

  get publicJob(): Job {
    return (this.job ??= this.scheduler.createJobFor(this));
  }
}
