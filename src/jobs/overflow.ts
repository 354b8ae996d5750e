import { platform } from '#platform';
import { SignalWatch, type AbortSubscriber } from '../host/abort-listeners.js';
import { LinkedList, type Linked } from '../host/linked-list.js';
import type { AsyncContext } from '../host/platform.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { JobFunction } from './job-body.js';
import type { JobObserver } from './job-observer.js';
import { JobRecord } from './job-record.js';
import { WAITING } from './job-state.js';
import { DEFAULT_PRIORITY, rankOf } from './priority.js';
import type { Scheduler } from './scheduler.js';
import type { Submission } from './submission.js';
import type { Ticket } from './ticket.js';

/** How many waiting jobs of the default priority have a record before others are left in the overflow. */
export const LONG_LINE = 1000;
/** How many jobs get their record at a time. The dispatcher looks at the clock between two batches. */
const BATCH = 50;
const RANK = rankOf(DEFAULT_PRIORITY);

/** All that is kept of a job in the overflow. */
interface Note extends Linked<Note> {
  readonly body: JobFunction<unknown>;
  readonly name: string | undefined;
  readonly rule: ISchedulingRule | undefined;
  readonly submission: Submission | undefined;
  readonly context: AsyncContext | undefined;
  /** The place in line that it has reserved. */
  readonly sequence: number;
  canceler: Canceler | undefined;
}

/** Listens to the signal of a job in the overflow, and stays on after it, so that jobs hear a signal in order. */
class Canceler implements AbortSubscriber {
  readonly #watch: SignalWatch;

  constructor(
    signal: AbortSignal,
    private readonly overflow: Overflow,
    private job: Note | JobRecord,
  ) {
    this.#watch = SignalWatch.add(signal, this);
  }

  handOverTo(record: JobRecord): void {
    record.signal = this.#watch.signal;
    record.extras.signalWatch = this;
    this.job = record;
  }

  remove(): void {
    this.#watch.remove(this);
  }

  signalAborted(): void {
    const record = this.job instanceof JobRecord ? this.job : this.overflow.admit(this.job);
    record.signalAborted();
  }
}

/**
 * The far end of a long line. A plain submitted job waits here as a note, and gets its record, its ticket and its
 * place in the rule index only when it nears the front or somebody asks for it. Those then die young, which spares
 * the garbage collector most of its work in a burst.
 */
export class Overflow {
  readonly #notes = new LinkedList<Note>();

  constructor(private readonly scheduler: Scheduler) {}

  get size(): number {
    return this.#notes.size;
  }

  /** The class of which the line has not seen every job, if there is one. */
  get unseenRank(): number | undefined {
    return this.size > 0 ? RANK : undefined;
  }

  /** Whether the class has no ready ticket but may have a ready note. It would lose its turn and not be seen to starve. */
  get hasRunDry(): boolean {
    return this.size > 0 && !this.scheduler.suspended && !this.scheduler.line.hasReady(RANK);
  }

  /** Takes a new job whose record nobody else has. Returns false if it has to be scheduled in the usual way. */
  tryAdd({ body, givenName: name, rule, submission, signal, priority, rare }: JobRecord): boolean {
    // A note has room for none of the rare options.
    if (rare || priority !== DEFAULT_PRIORITY || !this.#isOpen() || signal?.aborted) return false;
    const { scheduler } = this;
    const note: Note = {
      body,
      name,
      rule,
      submission,
      context: scheduler.trackContext ? platform.captureContext() : undefined,
      sequence: scheduler.line.reserve(),
      canceler: undefined,
      previous: undefined,
      next: undefined,
    };
    if (signal) note.canceler = new Canceler(signal, this, note);
    this.#notes.add(note);
    scheduler.noteDetail();
    scheduler.dispatcher.request();
    return true;
  }

  /** Moves a batch of jobs into the line if it needs them. Returns true if the line has to be looked at again. */
  feedLine(next: Ticket | undefined): boolean {
    if (this.size === 0) return false;
    const mustWait = this.hasRunDry || (next !== undefined && this.#isAheadOf(next));
    if (mustWait || this.#lineIsShort()) this.admitFirst(BATCH);
    return mustWait || (this.size > 0 && this.#lineIsShort());
  }

  /** Lets `ticket` see all that is in its way. */
  admitAheadOf(ticket: Ticket): void {
    while (ticket.rule && this.#isAheadOf(ticket)) this.admitFirst(BATCH);
  }

  /** To be called before a job that was never a note starts to wait with `priority`. */
  keepOrderBefore(priority: number): void {
    if (this.size > 0 && priority === DEFAULT_PRIORITY && this.scheduler.observers.some(needsOrder)) this.admitAll();
  }

  admitAll(): void {
    this.admitFirst(Infinity);
  }

  admit(note: Note): JobRecord {
    this.#notes.remove(note);
    const record = new JobRecord(this.scheduler, note.body, note.name);
    record.rule = note.rule;
    record.submission = note.submission;
    record.context = note.context;
    note.canceler?.handOverTo(record);
    this.scheduler.takeReservedPlace(record, note.sequence);
    return record;
  }

  admitFirst(most: number): void {
    for (let count = 0; count < most && this.#notes.first; count++) this.admit(this.#notes.first);
  }

  /** A ticket of a lower class is offered a worker out of turn. Then only a rule can put it behind these jobs. */
  #isAheadOf({ rank, sequence, rule }: Ticket): boolean {
    const first = this.#notes.first;
    if (first === undefined || rank < RANK) return false;
    return rank === RANK ? first.sequence < sequence : rule !== undefined;
  }

  #lineIsShort(): boolean {
    return this.scheduler.registry.count(WAITING, DEFAULT_PRIORITY) - this.size < LONG_LINE;
  }

  #isOpen(): boolean {
    const { registry, admission, coordination, maxQueued, events, observers } = this.scheduler;
    return (
      registry.count(WAITING, DEFAULT_PRIORITY) >= LONG_LINE &&
      registry.queued < maxQueued &&
      admission === 'open' &&
      coordination === undefined &&
      events.managerListeners.isEmpty &&
      !observers.some(needsEveryJob)
    );
  }
}

function needsOrder(observer: JobObserver): boolean {
  return observer.needsOrder === true;
}

function needsEveryJob(observer: JobObserver): boolean {
  return observer.needsEveryJob === true;
}
