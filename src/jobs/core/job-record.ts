// A record, its run, its features and its host name each other, and so share this file.
import { quote } from '../../host/arguments.js';
import type { AsyncContext } from '../../host/platform.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { Status } from '../../progress/status.js';
import type { TrackingMonitor } from '../../progress/tracking-monitor.js';
import type { Claim } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { Measures } from '../events/done-event.js';
import type { ErrorReporter } from '../events/error-reporter.js';
import type { EventSubject, ListenerList } from '../events/listener-list.js';
import type { Occupant, Seat, SeatPool } from '../line/seat.js';
import {
  newTicket,
  type Claimant,
  type Obstacle,
  type Party,
  type Throttle,
  type Ticket,
  type WaitingJob,
} from '../line/ticket.js';
import type { JobFunction } from '../values/job-body.js';
import { NONE, WAITING, type JobState } from '../values/job-state.js';
import type { MonitorCalls } from '../values/monitor-calls.js';
import type { Outcome } from '../values/outcome.js';
import { DEFAULT_PRIORITY, rankOf } from '../values/priority.js';
import type { PublicJob } from '../values/public-job.js';
import type { Join } from './join.js';

/** What a record, its run and its features need of the scheduler. */
export interface JobHost {
  readonly errors: ErrorReporter;
  readonly timers: TimerHeap;
  readonly monitorCalls: MonitorCalls;
  /** Returns false if the job is running, and so can only be asked to stop. */
  cancel(record: JobRecord, reason?: unknown): boolean;
  /** Tells observers of a change, other than of state, to one job or else to any. */
  detailChanged(record?: JobRecord): void;
  noteProgress(): void;
  createPublicJob(record: JobRecord): PublicJob;
}

/** One run of a job, from the moment it has a worker until its result is known. */
export interface Run extends Occupant {
  readonly record: JobRecord;
  /** It is `afterBody` while a feature outlasts the body. */
  readonly stage: 'aboutToRun' | 'inBody' | 'awaitingDone' | 'afterBody' | 'ended';
  readonly monitor: TrackingMonitor;
  readonly startedAt: number;
  readonly cancelRequested: boolean;
  /** Whether it was stopped by a cancel, and not by `askToStop` alone. */
  readonly wasCanceled: boolean;
  readonly wasAskedToStop: boolean;
  /** Whether its abort listeners or its `canceling` hook are being called. They are detached from the run. */
  readonly isHearingOfStop: boolean;
  readonly worker: Seat | undefined;
  /** Its seats in throttles. */
  readonly slots: readonly Seat[] | undefined;
  /** Whether somebody else runs on one of its seats. */
  readonly hasLentSeat: boolean;
  /** Its hold on the job's rule. */
  hold: Claim<Claimant> | undefined;
  coordinatorState: unknown;
  /** Lets a feature put something around each task that is given to `enter`. */
  wrapTask?: <Result>(task: (run: Run) => Result) => (run: Run) => Result;
  done(status: Status, value?: unknown): void;
  /** Aborts the run's signal and calls the job's `canceling` hook, once. */
  askToStop(reason: unknown): void;
  /** Calls the job's `canceling` hook, once. */
  tellOfCancel(): void;
  /** Gives up its worker and slots for a while, but for those under a strict limit. */
  leaveSeats(): void;
  /** Undoes `leaveSeats`. Each seat must be free, or be among `loans`. */
  retakeSeats(loans: readonly Seat[] | undefined): void;
  /** Swaps each seat that it has lent for a free one, or else for the one that `findLoan` gives. */
  swapLentSeats(findLoan: (pool: SeatPool) => Seat | undefined): void;
  /** Calls `task` as a part of this run: with its current job, and with the context of whoever scheduled it. */
  enter<Result>(task: (run: Run) => Result): Result;
}

/** How long a job sleeps before it joins the line. */
export interface Delay {
  readonly ms: number;
  /** For a sleep that goes by the wall clock: how far away its end is now. */
  readonly timeLeft?: (() => number) | undefined;
}

/** A request, made while the job was running, for one more run. */
export interface Rerun {
  readonly delay: Delay;
  readonly context: AsyncContext | undefined;
  canceled: boolean;
  /** No caller asked for it, so a cancel or a shutdown drops it without an event. */
  readonly isAutomatic: boolean;
}

/** Resolves the promises of those who have submitted a job. */
export interface Answer {
  give(answer: unknown): void;
}

/** A failed run's successor. */
export class NextAttempt {
  constructor(
    readonly delay: number,
    /** Whether the job holds its rule until then. */
    readonly keepsRule: boolean,
    /** The result of the run, if it failed. */
    readonly failure?: Status,
  ) {}
}

export type Verdict = Outcome | NextAttempt;

/** What an option adds to a job. The hooks are in the order of a job's life, and none may throw. */
export interface JobFeature {
  /** A call has asked for a run, in any state, and is not refused. A retry or a series makes no such call. */
  requested?(record: JobRecord): void;
  /** May replace the delay that `schedule` was given. With `undefined` the job ends as CANCEL. */
  firstDelay?(record: JobRecord, delay: Delay): Delay | undefined;
  /** The job has just left NONE. With `false` it ends as CANCEL. */
  scheduled?(record: JobRecord): boolean;
  /** Called in the middle of the change. */
  stateChanged?(record: JobRecord, from: JobState): void;
  /** The line has found the job blocked. Called in the middle of a search. */
  parked?(obstacle: Obstacle): void;
  /** The body is sure to run, and the listeners are about to hear of it. */
  running?(run: Run): void;
  bodyStarting?(run: Run): void;
  progressed?(run: Run): void;
  askedToStop?(run: Run): void;
  /** The body has ended, but the run lasts until this calls `conclude`. At most one feature of a job has it. */
  outlast?(outcome: Outcome, conclude: (outcome: Outcome) => void): void;
  /** The run has its outcome. Only the last feature to be asked may answer with a promise, which must not reject. */
  review?(run: Run, outcome: Outcome): Verdict | Promise<Verdict>;
  /** Whether the run keeps its worker until such a promise settles. */
  readonly keepsWorker?: boolean;
  /** The job is about to go back to NONE. The place to let go of what `scheduled` set up, or to ask for a rerun. */
  ending?(record: JobRecord, outcome: Outcome): void;
  /** The job is in NONE, and no listener has heard of it yet. The first hook of an end that may call users' code. */
  ended?(record: JobRecord, outcome: Outcome): void;
  /** The end is complete, and the job may be scheduled again by now. Comes once for each `ending`. */
  settled?(record: JobRecord): void;
}

/** What most jobs never need. It is kept apart so that a million plain jobs do not pay for it. */
export class JobExtras {
  family: unknown;
  system = false;
  user = false;
  /** For views. It is declared only, so that it takes no room on other jobs. */
  declare whenFinished?: { readonly keep: boolean; readonly action: object | undefined };
  /** Its place in line, if that was reserved. Declared only, too. */
  declare sequence?: number | undefined;
  /** The failure of its last run, if another job was there to get it. Views leave that to the other job. Declared only. */
  declare failureTakenByJob?: Outcome | undefined;
  /** For views: how its last attempt failed, until the job ends. Declared only. */
  declare attemptFailure?: Status | undefined;
  /** For views: it leaves the manager only to sleep in a queue, so its result is no end. Declared only. */
  declare sleepsElsewhere?: boolean;
  /** Where its rule takes turns, if that is inside a rule which somebody holds for it. Declared only. */
  declare ruleLine?: { readonly index: RuleIndex<Claimant> } | undefined;
  keepAlive = true;
  properties: Map<unknown, unknown> | undefined;
  listeners: ListenerList | undefined;
  /** All of its throttles, its party's too. Absent if it has no others. */
  throttles: readonly Throttle[] | undefined;

  /** Given to a job with no name when a message first speaks of it. */
  number: number | undefined;

  attempt = 1;
  /** Its times up to the latest sleep or retry. */
  earlierMeasures: Measures | undefined;
  /** The hold on its rule, between two attempts that keep it. */
  keptHold: Claim<Claimant> | undefined;
  /** While it sleeps: what wakes it, and for the wall clock how far away that is. */
  alarm: Alarm | undefined;
  timeLeft: Delay['timeLeft'];
  rerun: Rerun | undefined;
  /** Those who wait for the job to get back to NONE. */
  join: Join<JobRecord, Status> | undefined;
}

let jobsNumbered = 0;

/** All that the scheduler knows of a job. A submitted job gets its `Job` object only on demand. */
export class JobRecord implements WaitingJob, EventSubject {
  job: PublicJob | undefined;
  priority = DEFAULT_PRIORITY;
  rule: ISchedulingRule | undefined;
  /** Never changed in place, since a listener can change a job's options while the hooks are being called. */
  features: readonly JobFeature[] | undefined;
  extras: JobExtras | undefined;
  /** The jobs with which it shares its turn. */
  party: Party | undefined;
  /** The name of the party that it joins each time it is scheduled. */
  partyKey: string | number | undefined;

  // Only the scheduler writes these.
  state: JobState = NONE;
  context: AsyncContext | undefined;
  arrival = 0;
  issuedTicket: Ticket | undefined;
  run: Run | undefined;
  /** When it last joined the line. Only a job that somebody listens to is timed. */
  timedSince: number | undefined;

  /** How its last run ended. */
  outcome: Outcome | undefined;
  answer: Answer | undefined;
  coordinatorState: unknown;
  /** Free for one view to use. */
  viewEntry: object | undefined;
  /** Its place in the list for its state. */
  slot = 0;

  constructor(
    public host: JobHost,
    readonly body: JobFunction<unknown>,
    public givenName: string | undefined,
  ) {}

  get name(): string {
    return this.givenName ?? (this.body.name || 'Unnamed job');
  }

  /** What follows the word "job" in a message: its name in quotes, or a number if it has none. */
  get label(): string {
    const name = this.givenName ?? (this.body.name || undefined);
    return name === undefined ? `#${(this.ensureExtras().number ??= ++jobsNumbered)}` : quote(name);
  }

  get publicJob(): PublicJob {
    return (this.job ??= this.host.createPublicJob(this));
  }

  /** Present while it waits. Reading it makes one for a job that had no need of it. */
  get ticket(): Ticket | undefined {
    if (this.state !== WAITING) return undefined;
    return (this.issuedTicket ??= newTicket(this, undefined, rankOf(this.priority), this.arrival));
  }

  get throttles(): readonly Throttle[] | undefined {
    return this.extras?.throttles ?? this.party?.throttles;
  }

  get ruleIndex(): RuleIndex<Claimant> | undefined {
    return this.extras?.ruleLine?.index;
  }

  get wholeJob(): JobRecord {
    return this;
  }

  get listeners(): ListenerList | undefined {
    return this.extras?.listeners;
  }

  /** Counts from 1 each time that the job is scheduled. */
  get attempt(): number {
    return this.extras?.attempt ?? 1;
  }

  parked(obstacle: Obstacle): void {
    if (this.features) for (const feature of this.features) feature.parked?.(obstacle);
  }

  /** Another job gets the outcome with which this one is ending. */
  noteTakenByJob(outcome: Outcome): void {
    if (outcome.result.severity === Status.ERROR) this.ensureExtras().failureTakenByJob = outcome;
  }

  ensureExtras(): JobExtras {
    return (this.extras ??= new JobExtras());
  }

  /** Gives it a list of throttles of its own, which `change` makes from those that it has. */
  changeThrottles(change: (throttles: readonly Throttle[]) => readonly Throttle[]): void {
    const extras = this.ensureExtras();
    extras.throttles = change(extras.throttles ?? this.party?.ensureAllThrottles() ?? []);
  }

  addFeature(feature: JobFeature): void {
    this.features = this.features ? [...this.features, feature] : [feature];
  }

  removeFeature(feature: JobFeature | undefined): void {
    this.features = this.features?.filter((other) => other !== feature);
  }

  feature<Feature extends JobFeature>(kind: abstract new (...args: never[]) => Feature): Feature | undefined {
    if (this.features) for (const feature of this.features) if (feature instanceof kind) return feature;
    return undefined;
  }
}
