import { Status } from '../../progress/status.js';
import { JobRecord, type Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Coordinator, Starter } from '../core/starter.js';
import type { Dispatcher } from '../line/dispatcher.js';
import type { Seat } from '../line/seat.js';
import type { Claimant, Ticket } from '../line/ticket.js';
import { NONE, RUNNING, WAITING, type JobState } from '../values/job-state.js';
import { actorIn, actorOf, type Actor, type RuleScope, type Target, type Wait } from './actor.js';
import { BackPressure } from './back-pressure.js';
import { Deadlocks } from './deadlocks.js';
import { Lending } from './lending.js';
import { LoneHandlers } from './lone-handlers.js';
import { Passing } from './passing.js';
import { Producer } from './producer.js';
import { Scopes } from './scopes.js';
import { Effort, SearchBudget } from './search-budget.js';
import { StrictLimits } from './strict-limits.js';
import { isResultAwaitedByJob, WaitGraph, type WaitGraphListener } from './wait-graph.js';
import { isLendable } from './waiting-seats.js';

export function coordinationOf(scheduler: Scheduler): Coordination {
  return scheduler.coordinate(createCoordination) as Coordination;
}

function createCoordination(scheduler: Scheduler, starter: Starter): Coordination {
  return new Coordination(scheduler, starter);
}

/** The parts that let jobs wait for each other. */
export class Coordination implements Coordinator, WaitGraphListener {
  readonly graph: WaitGraph = new WaitGraph(this);
  readonly deadlocks: Deadlocks;
  readonly lending: Lending;
  readonly scopes: Scopes;
  readonly backPressure: BackPressure;
  readonly strictLimits: StrictLimits;
  readonly loneHandlers: LoneHandlers;
  readonly passing: Passing;
  readonly dispatcher: Dispatcher;
  readonly #budget: SearchBudget;
  readonly #scheduler: Scheduler;
  readonly #starter: Starter;

  constructor(scheduler: Scheduler, starter: Starter) {
    this.#scheduler = scheduler;
    this.#starter = starter;
    this.dispatcher = starter.dispatcher;
    this.deadlocks = new Deadlocks(starter.index);
    this.scopes = new Scopes(scheduler.errors, starter, this.graph, this.deadlocks);
    this.backPressure = new BackPressure(scheduler, starter, this.graph);
    this.strictLimits = new StrictLimits(scheduler, starter, this.backPressure);
    this.lending = new Lending(starter, this.backPressure, this.strictLimits, (lender) =>
      this.loneHandlers.noteLoan(lender),
    );
    this.loneHandlers = new LoneHandlers(scheduler);
    this.passing = new Passing(this.strictLimits, (ticket, waiter, effort) => this.#tryToStart(ticket, waiter, effort));
    this.#budget = new SearchBudget(scheduler);
  }

  get mayHaveWork(): boolean {
    return (
      this.graph.waitsForJobs > 0 ||
      this.#starter.line.hasReadyScopes ||
      this.deadlocks.hasWaitsToCheck ||
      this.lending.hasLendersToReseat ||
      this.backPressure.producers.size > 0 ||
      this.loneHandlers.isSearchDue ||
      this.#budget.hasAlarm
    );
  }

  /** Starts one scope, or one job that the line alone would not start. Returns false if there is none. */
  startNext(): boolean {
    this.deadlocks.resolve();
    this.lending.reseatLenders();
    const ticket = this.#starter.line.peekScope();
    if (ticket) this.start(ticket.owner, undefined);
    if (ticket || (this.graph.waitsForJobs > 0 && this.lending.startNearbyBorrower())) return true;
    return this.#searchAll() || this.#tryLoneHandlers();
  }

  start(claimant: Claimant, loans: readonly Seat[] | undefined): void {
    if (claimant instanceof Producer) this.backPressure.resume(claimant, loans);
    else this.scopes.grant(claimant as RuleScope);
  }

  jobMoved(record: JobRecord, from: JobState): void {
    this.backPressure.jobMoved();
    this.loneHandlers.jobMoved(record, from === RUNNING || record.state === RUNNING);
    if (record.throttles && record.state === WAITING) {
      for (const { awaits } of record.throttles) this.#reviewPassing(awaits as Target | undefined);
    }
    if (record.coordinatorState === undefined) return;
    if (record.state !== NONE) return this.graph.targetMoved(record, from === RUNNING);
    const { outcome } = record;
    if (from === RUNNING && outcome?.result.severity === Status.ERROR && isResultAwaitedByJob(record))
      record.noteTakenByJob(outcome);
    this.graph.targetEnded(record);
  }

  seatChanged(seat: Seat): void {
    if (!seat.pool.isStrict) return this.lending.review(seat);
    // A seat has room for one list, so it leaves the old one first.
    const lists = isLendable(seat) ? [this.strictLimits, this.lending] : [this.lending, this.strictLimits];
    for (const list of lists) list.review(seat);
  }

  runEnded(run: Run): void {
    this.endActor(actorIn(run)!);
  }

  endActor(actor: Actor): void {
    this.loneHandlers.actorEnded(actor);
    this.backPressure.actorEnded(actor);
    while (actor.waits.first) this.graph.remove(actor.waits.first);
    this.scopes.releaseAllOf(actor);
    actor.ended = true;
  }

  waitEnded(wait: Wait): void {
    this.deadlocks.forget(wait);
    this.lending.waitEnded(wait.waiter, this.loneHandlers.isSearching);
    this.waitsChanged(wait.waiter);
  }

  waitsChanged(actor: Actor): void {
    const { run } = actor;
    if (run?.worker) this.seatChanged(run.worker);
    if (run?.slots) for (const slot of run.slots) this.seatChanged(slot);
    this.passing.review(actor);
    this.loneHandlers.waitsChanged();
    this.#scheduler.detailChanged(run?.record);
    this.#scheduler.requestStarts();
  }

  mayCloseCycle(wait: Wait): void {
    this.deadlocks.checkLater(wait);
    this.#reviewPassing(wait.target);
  }

  /** Whoever is waited for blocks somebody from now on. */
  #reviewPassing(target: Target | undefined): void {
    const actor = target && actorOf(target);
    if (actor) this.passing.review(actor);
  }

  #searchAll(): boolean {
    const { deadlocks, strictLimits, lending, backPressure } = this;
    const mayRefuse = deadlocks.hasFarReachingWaits || strictLimits.hasJam;
    const mayStart = this.graph.waitsForJobs > 0 && (lending.hasOffers || this.passing.hasWaiters);
    if (mayRefuse || mayStart || backPressure.producers.size > 0) {
      return this.#budget.run(this.#refuseOrStart);
    }
    this.#budget.clearAlarm();
    return false;
  }

  readonly #refuseOrStart = (effort: Effort): boolean =>
    (this.deadlocks.hasFarReachingWaits && this.deadlocks.resolveFarReaching(effort)) ||
    this.#helpAWaiter(effort) !== undefined ||
    (this.strictLimits.hasJam && this.strictLimits.resolve(effort)) ||
    (this.#starter.suspended && this.#resumeAProducer(effort));

  /** Returns the waiter for whom something has been let go. */
  #helpAWaiter(effort: Effort): Actor | undefined {
    return (
      (this.backPressure.producers.size > 0 ? this.backPressure.excuseBlockers(effort) : undefined) ??
      this.passing.startPasser(effort) ??
      this.lending.startBorrower(effort)
    );
  }

  /** The line stands still in a suspended manager, but a producer is a running job, and those go on. */
  #resumeAProducer(effort: Effort): boolean {
    for (const { ticket } of this.backPressure.producers) {
      if (effort.step() && this.lending.tryToStart(ticket!, undefined, effort)) return true;
    }
    return false;
  }

  #tryLoneHandlers(): boolean {
    if (!this.loneHandlers.isSearchDue) return false;
    const { pool, line, suspended } = this.#starter;
    if (suspended || (pool.hasFreeSeat && line.hasHead)) return false;
    return this.loneHandlers.searchAsWaits(() => this.#helpAWaiter(new Effort()));
  }

  #tryToStart(ticket: Ticket, waiter: Actor, effort: Effort): boolean {
    if (ticket.owner instanceof JobRecord) return this.lending.tryToStart(ticket, waiter, effort);
    this.scopes.grant(ticket.owner as RuleScope);
    return true;
  }
}
