import { afterTurn } from '../../host/event-loop.js';
import { JobRecord, type Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Coordinator, Starter } from '../core/starter.js';
import type { Seat } from '../line/seat.js';
import type { Ticket } from '../line/ticket.js';
import { NONE, RUNNING, type JobState } from '../values/job-state.js';
import { actorIn, actorOf, type Actor, type RuleScope, type Wait } from './actor.js';
import { BackPressure } from './back-pressure.js';
import { Deadlocks } from './deadlocks.js';
import { Lending } from './lending.js';
import { Passing } from './passing.js';
import { Scopes } from './scopes.js';
import { WaitGraph, type WaitGraphListener } from './wait-graph.js';

/** With more waiters than this, a search that found nothing is not repeated until the event loop has turned. */
const MANY_WAITERS = 64;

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
  readonly #passing = new Passing((ticket, waiter) => this.#tryToStart(ticket, waiter));
  readonly #scheduler: Scheduler;
  #searching: 'allowed' | 'resting' | 'owed' = 'allowed';

  constructor(scheduler: Scheduler, starter: Starter) {
    this.#scheduler = scheduler;
    this.deadlocks = new Deadlocks(starter.index);
    this.lending = new Lending(starter);
    this.scopes = new Scopes(scheduler.errors, starter, this.graph, this.deadlocks);
    this.backPressure = new BackPressure(scheduler, this.graph, this.scopes);
  }

  /** Starts one scope, or one job that the line alone would not start. Returns false if there is none. */
  startNext(): boolean {
    this.deadlocks.resolve();
    this.backPressure.releaseProducers();
    return this.scopes.grantNext() || this.#search();
  }

  jobMoved(record: JobRecord, from: JobState): void {
    if (record.coordinatorState === undefined) return;
    if (record.state === NONE) this.graph.targetEnded(record);
    else this.graph.targetMoved(record, from === RUNNING);
  }

  seatChanged(seat: Seat): void {
    this.lending.review(seat);
  }

  runEnded(run: Run): void {
    this.endActor(actorIn(run)!);
  }

  endActor(actor: Actor): void {
    while (actor.waits.first) this.graph.remove(actor.waits.first);
    this.scopes.releaseAllOf(actor);
    actor.ended = true;
  }

  waitsChanged(actor: Actor): void {
    const { run } = actor;
    if (run?.worker) this.lending.review(run.worker);
    if (run?.slots) for (const slot of run.slots) this.lending.review(slot);
    this.#passing.review(actor);
    this.#scheduler.detailChanged(run?.record);
    this.#scheduler.requestStarts();
  }

  mayCloseCycle(wait: Wait): void {
    this.deadlocks.checkLater(wait);
    // Whoever is waited for blocks somebody from now on.
    const target = actorOf(wait.target);
    if (target) this.#passing.review(target);
  }

  #search(): boolean {
    const waiters = this.#passing.waiterCount + this.lending.offerCount;
    if (waiters === 0) return false;
    if (this.#searching !== 'allowed') {
      this.#searching = 'owed';
      return false;
    }
    if (this.#passing.startPasser() || this.lending.startBorrower()) return true;
    if (waiters > MANY_WAITERS) this.#restUntilTurn();
    return false;
  }

  #restUntilTurn(): void {
    this.#searching = 'resting';
    afterTurn(() => {
      if (this.#searching === 'owed') this.#scheduler.requestStarts();
      this.#searching = 'allowed';
    });
  }

  #tryToStart(ticket: Ticket, waiter: Actor): boolean {
    if (ticket.owner instanceof JobRecord) return this.lending.tryToStart(ticket, waiter);
    this.scopes.grant(ticket.owner as RuleScope);
    return true;
  }
}
