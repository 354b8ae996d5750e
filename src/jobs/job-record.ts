import { SignalWatch, type AbortSubscriber } from '../host/abort-listeners.js';
import type { AsyncContext } from '../host/platform.js';
import type { Alarm } from '../host/timer-heap.js';
import type { Status } from '../progress/status.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { GroupRecord } from './groups/group-record.js';
import type { JobFunction } from './job-body.js';
import type { JobRun } from './job-run.js';
import { NONE, type JobState } from './job-state.js';
import type { Job } from './job.js';
import type { ListenerList } from './listener-list.js';
import type { Outcome } from './outcome.js';
import { DEFAULT_PRIORITY } from './priority.js';
import type { ProgressShare } from './progress-group.js';
import type { Scheduler } from './scheduler.js';
import type { Submission } from './submission.js';
import type { Throttle } from './throttle.js';
import type { Ticket } from './ticket.js';
import type { Retry } from './time/retry.js';
import type { Series } from './time/series.js';

/** A request, made while the job was running, for one more run. */
export interface Rerun {
  readonly delay: number;
  readonly context: AsyncContext | undefined;
  canceled: boolean;
  /** Whether it comes from the `repeat` option, and not from a call of `schedule`. */
  readonly isRepeat: boolean;
}

/** What most jobs never need. It is kept apart so that a million plain jobs do not pay for it. */
export class JobExtras {
  family: unknown;
  system = false;
  user = false;
  properties: Map<unknown, unknown> | undefined;
  listeners: ListenerList | undefined;
  progressShare: ProgressShare | undefined;
  group: GroupRecord | undefined;
  throttles: readonly Throttle[] | undefined;
  timeout: number | undefined;
  retry: Retry | undefined;
  series: Series | undefined;

  alarm: Alarm | undefined;
  /** While it sleeps until a time on the wall clock: how far away that is. */
  timeLeft: (() => number) | undefined;
  rerun: Rerun | undefined;
  joiners: Set<(result: Status) => void> | undefined;
  signalWatch: Pick<SignalWatch, 'remove'> | undefined;
  /** Its place among the waiting jobs that are listed, after a change of priority. In line it keeps its old one. */
  relistedAt: number | undefined;
}

/** All that the scheduler knows of a job. A `Job` is its public face, which a submitted job gets only on demand. */
export class JobRecord implements AbortSubscriber {
  job: Job | undefined;
  priority = DEFAULT_PRIORITY;
  rule: ISchedulingRule | undefined;
  signal: AbortSignal | undefined;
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
  /** How its last run ended. */
  outcome: Outcome | undefined;

  /** Free for one view to use. */
  viewNote: object | undefined;

  /** Its neighbours in the registry's list for its state. */
  previous: JobRecord | undefined;
  next: JobRecord | undefined;

  constructor(
    public scheduler: Scheduler,
    readonly body: JobFunction<unknown>,
    public givenName: string | undefined,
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

  get throttles(): readonly Throttle[] | undefined {
    return this.rare?.throttles;
  }

  get publicJob(): Job {
    return (this.job ??= this.scheduler.createJobFor(this));
  }

  /** Listens only while the job is scheduled, so that a long-lived signal does not keep finished jobs. */
  watchForCancel(): void {
    if (this.signal) this.extras.signalWatch = SignalWatch.add(this.signal, this);
    this.rare?.progressShare?.link.watch(() => this.scheduler.cancel(this));
  }

  signalAborted(): void {
    this.scheduler.cancel(this, this.signal?.reason);
  }

  /** Lets go of all that belongs to the schedule which is ending. */
  forgetSchedule(): void {
    const { rare } = this;
    this.submission = undefined;
    if (rare === undefined) return;
    rare.signalWatch?.remove(this);
    rare.progressShare?.link.unwatch();
    rare.retry?.reset();
    rare.joiners = rare.signalWatch = undefined;
  }
}
