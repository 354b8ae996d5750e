import { afterTurn } from '../../host/event-loop.js';
import { JobRecord } from '../job-record.js';
import type { Scheduler } from '../scheduler.js';
import { Scopes } from '../scopes/scopes.js';
import type { Ticket } from '../ticket.js';
import { actorOf, type Actor } from './actor.js';
import { BackPressure } from './back-pressure.js';
import { Deadlocks } from './deadlocks.js';
import { Lending } from './lending.js';
import { Passing } from './passing.js';
import { WaitGraph, type WaitGraphListener } from './wait-graph.js';
import type { Wait } from './wait.js';

/** With more waiters than this, a search that found nothing is not repeated until the event loop has turned. */
const MANY_WAITERS = 64;

/** The parts that let jobs wait for each other. A manager gets them when something first waits. */
export class Coordination implements WaitGraphListener {
  readonly graph: WaitGraph = new WaitGraph(this);
  readonly deadlocks = new Deadlocks(this.graph);
  readonly lending: Lending;
  readonly scopes: Scopes;
  readonly backPressure: BackPressure;
  readonly #passing = new Passing(this.graph, (ticket, waiter) => this.#tryToStart(ticket, waiter));
  readonly #scheduler: Scheduler;
  #searching: 'allowed' | 'resting' | 'owed' = 'allowed';

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.lending = new Lending(scheduler);
    this.scopes = new Scopes(scheduler, this.graph);
    this.backPressure = new BackPressure(scheduler, this.graph);
    scheduler.observe(this.graph);
  }

  /** Starts one scope, or one job that the line alone would not start. Returns false if there is none. */
  startNext(): boolean {
    this.deadlocks.resolve();
    this.backPressure.releaseProducers();
    return this.scopes.grantNext() || this.#search();
  }

  endActor(actor: Actor): void {
    for (const wait of actor.waits) this.graph.remove(wait);
    this.scopes.releaseAllOf(actor);
    actor.ended = true;
  }

  waitsChanged(actor: Actor): void {
    for (const seat of actor.run?.seats ?? []) this.lending.review(seat);
    this.#passing.review(actor);
    this.#scheduler.noteDetail(actor.run?.record);
    this.#scheduler.dispatcher.request();
  }

  mayCloseCycle(wait: Wait): void {
    this.deadlocks.suspect(wait);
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
      if (this.#searching === 'owed') this.#scheduler.dispatcher.request();
      this.#searching = 'allowed';
    });
  }

  #tryToStart(ticket: Ticket, waiter: Actor): boolean {
    if (ticket.owner instanceof JobRecord) return this.lending.tryToStart(ticket, waiter);
    this.scopes.grant(ticket.owner);
    return true;
  }
}
