import { RuleIndex } from '../../rules/rule-index.js';
import { Dispatcher, type Dispatchable } from '../line/dispatcher.js';
import type { Seat } from '../line/seat.js';
import type { Claimant } from '../line/ticket.js';
import { WaitingLine } from '../line/waiting-line.js';
import { WorkerPool } from '../line/worker-pool.js';
import type { JobState } from '../values/job-state.js';
import type { ActivityWatcher } from './activity-watcher.js';
import { JobRecord, type Run } from './job-record.js';

/** Lets jobs wait for each other. A manager gets one when that is first needed. */
export interface Coordinator {
  /** False only if `startNext` would do nothing. */
  readonly mayHaveWork: boolean;
  /** Starts something that the line alone would not. Returns false if there is nothing. */
  startNext(): boolean;
  /** Lets somebody go on whose ticket it has put in line. */
  start(claimant: Claimant, loans: readonly Seat[] | undefined): void;
  /** The job has a new state or a new ticket. */
  jobMoved(record: JobRecord, from: JobState): void;
  /** Somebody has entered the seat, or left it. */
  seatChanged(seat: Seat): void;
  /** For a run that has a `coordinatorState`. */
  runEnded(run: Run): void;
}

/** Gives the workers to the waiting jobs. */
export class Starter implements Dispatchable {
  readonly index: RuleIndex<Claimant>;
  readonly line: WaitingLine;
  readonly dispatcher: Dispatcher = new Dispatcher(this);
  watcher: ActivityWatcher | undefined;
  coordinator: Coordinator | undefined;
  suspended = false;
  /** When the dispatcher last read the clock, as it does before each start. */
  time = 0;

  constructor(
    readonly pool: WorkerPool,
    /** Hears of a rule that throws. */
    readonly onRuleError: (error: unknown, owner: Claimant | undefined) => void,
    private readonly startJob: (record: JobRecord, loans: readonly Seat[] | undefined) => void,
  ) {
    this.index = new RuleIndex(onRuleError);
    this.line = new WaitingLine(this.index);
  }

  /** Each seat that the claimant needs must be free, or be among `loans`. */
  start(claimant: Claimant, loans?: readonly Seat[]): void {
    if (claimant instanceof JobRecord) this.startJob(claimant, loans);
    else this.coordinator!.start(claimant, loans);
  }

  get mayHaveWork(): boolean {
    return (this.line.hasReadyJobs && this.pool.hasFreeSeat) || (this.coordinator?.mayHaveWork ?? false);
  }

  rested(): void {
    this.watcher?.rested();
  }

  startNext(time: number): boolean {
    this.time = time;
    if (this.coordinator?.mayHaveWork && this.coordinator.startNext()) {
      this.watcher?.moved();
      return true;
    }
    const next = this.suspended || !this.pool.hasFreeSeat ? undefined : this.line.choose(time);
    if (next === undefined) return false;
    this.start(next);
    return true;
  }
}
