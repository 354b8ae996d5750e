import { OrderedQueue } from '../../host/ordered-queue.js';
import { SlotList, type Slotted } from '../../host/slot-list.js';
import { gateBlocking } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { PRIORITIES } from '../values/priority.js';
import { Parking } from './parking.js';
import { firstUnblocked, PriorityClass } from './priority-class.js';
import { leaveLine, newTicket, type Claimant, type Party, type Ticket, type WaitingJob } from './ticket.js';
import { Turns } from './turns.js';

/** Starts out of turn in a row, after which the best class goes. This lets each other class go once. */
const MOST_STARTS_OUT_OF_TURN = PRIORITIES.length - 1;

/** The ticket of one who waits for a rule or a lock and needs no worker. */
interface ScopeTicket extends Ticket, Slotted {}

/** The order in which waiting jobs start. A ticket is checked for conflicts when it is the first of its class. */
export class WaitingLine {
  readonly classes: readonly PriorityClass[] = PRIORITIES.map((_, rank) => new PriorityClass(rank));
  /** The classes that have ever had a job, the most urgent first. Each start looks at all, and most programs use one. */
  #classesInUse: readonly PriorityClass[] = [];
  /** Scopes need no worker, so they never wait behind a job that they do not conflict with. */
  readonly #scopes = new OrderedQueue<Ticket>();
  /** Parked or not. */
  readonly waitingScopes = new SlotList<ScopeTicket>();
  readonly #index: RuleIndex<Claimant>;
  #sequence = 0;
  #startsOutOfTurn = 0;

  constructor(index: RuleIndex<Claimant>) {
    this.#index = index;
  }

  /** Whether anybody who needs a worker is not known to be blocked. */
  get hasReadyJobs(): boolean {
    for (const each of this.#classesInUse) if (each.hasReady) return true;
    return false;
  }

  get hasReadyScopes(): boolean {
    return this.#scopes.size > 0;
  }

  get hasHead(): boolean {
    return this.#classesInUse.some((each) => each.head());
  }

  nextSequence(): number {
    return this.#sequence++;
  }

  /** Puts a job at the back of its class, or at the place that `sequence` has reserved. */
  addJob(job: WaitingJob, rule: ISchedulingRule | undefined, rank: number, sequence?: number): void {
    job.arrival = this.#sequence++;
    const { party } = job;
    if (party !== undefined) this.#addToParty(job, party, newTicket(job, rule, rank, sequence ?? job.arrival));
    else if (sequence !== undefined) job.issuedTicket = this.add(job, rule, rank, sequence, job.ruleIndex);
    else if (rule !== undefined)
      (job.ruleIndex ?? this.#index).add((job.issuedTicket = newTicket(job, rule, rank, job.arrival)));
    this.#classToEnter(rank).add(job);
  }

  removeJob(job: WaitingJob, rank: number): void {
    this.classes[rank]!.remove(job);
    if (job.issuedTicket !== undefined) this.remove(job.issuedTicket);
    job.issuedTicket = undefined;
  }

  /** Takes a job to another class, where it keeps its age. */
  moveJob(job: WaitingJob, rule: ISchedulingRule | undefined, from: number, to: number): void {
    const former = job.issuedTicket;
    this.classes[from]!.remove(job);
    this.addJob(job, rule, to, former?.sequence ?? job.arrival);
    if (former) this.remove(former);
  }

  /** Makes a ticket that is ready at once. A producer, which is no job, stands in line by this alone. */
  add(owner: Claimant, rule: ISchedulingRule | undefined, rank: number, sequence: number, index = this.#index): Ticket {
    const ticket = newTicket(owner, rule, rank, sequence);
    index.add(ticket);
    return makeReady(ticket, this.#classToEnter(rank).ready);
  }

  addScope(scope: Claimant, rule: ISchedulingRule | undefined, index: RuleIndex<Claimant>, rank: number): Ticket {
    // Written out, since V8 would keep a field that is added to a ticket in a second object.
    const ticket: ScopeTicket = {
      owner: scope,
      rule,
      rank,
      sequence: this.#sequence++,
      live: true,
      indexed: undefined,
      ahead: undefined,
      behind: undefined,
      queue: undefined,
      cameFrom: undefined,
      slot: 0,
    };
    if (scope.rule) this.waitingScopes.add(ticket);
    index.add(ticket);
    // A scope is looked at right away, so one that is blocked need not pass through the dispatcher to be parked.
    const gate = gateBlocking(ticket);
    if (gate === undefined) return makeReady(ticket, this.#scopes);
    Parking.park(ticket, this.#scopes, gate);
    return ticket;
  }

  /** Also takes it off `waitingScopes`, which lists the scopes that have a rule. */
  removeScope(ticket: Ticket): void {
    if (ticket.owner.rule !== undefined) this.waitingScopes.remove(ticket as ScopeTicket);
    this.remove(ticket);
  }

  remove(ticket: Ticket): void {
    leaveLine(ticket);
  }

  /** Chooses who gets the next free worker. The caller must start it. */
  choose(time: number): Claimant | undefined {
    let best: PriorityClass | undefined;
    let bestHead: Claimant | undefined;
    let starved: PriorityClass | undefined;
    for (const each of this.#classesInUse) {
      const head = each.head();
      if (head === undefined) {
        each.passes = 0;
        continue;
      }
      best ??= each;
      bestHead ??= head;
      if (each.isOverdue(time) && each.firstPass < (starved?.firstPass ?? Infinity)) starved = each;
    }
    const chosen = starved !== undefined && this.#startsOutOfTurn < MOST_STARTS_OUT_OF_TURN ? starved : best;
    if (chosen === undefined) return undefined;
    this.#countPasses(chosen, time);
    const head = chosen === best ? bestHead : chosen.head();
    if (chosen.turns !== undefined) chosen.turns.noteStart();
    return head;
  }

  isParked(scopeTicket: Ticket): boolean {
    return scopeTicket.queue !== this.#scopes;
  }

  peekScope(): Ticket | undefined {
    return firstUnblocked(this.#scopes);
  }

  /** The first ticket of each class that lacks nothing but a worker. */
  heads(): Ticket[] {
    return this.#classesInUse.map((each) => each.head()?.ticket).filter((ticket) => ticket !== undefined);
  }

  /** Forgets how long classes have been passed over, as after a time in which nothing could start. */
  resetPatience(): void {
    for (const each of this.#classesInUse) each.passes = 0;
  }

  #addToParty(job: WaitingJob, party: Party, ticket: Ticket): void {
    (job.ruleIndex ?? this.#index).add((job.issuedTicket = ticket));
    (this.#classToEnter(ticket.rank).turns ??= new Turns(() => this.nextSequence())).add(ticket, party);
  }

  #countPasses(chosen: PriorityClass, time: number): void {
    let outOfTurn = false;
    for (const each of this.#classesInUse) {
      if (each === chosen) each.passes = 0;
      else if (each.hasReady && each.rank < chosen.rank) outOfTurn = true;
      else if (each.hasReady) each.countPass(time);
    }
    this.#startsOutOfTurn = outOfTurn ? this.#startsOutOfTurn + 1 : 0;
  }

  /** Also starts the class's patience afresh, if nobody in it was ready. */
  #classToEnter(rank: number): PriorityClass {
    const entered = this.classes[rank]!;
    if (entered.hasReady) return entered;
    // Those who were passed have left.
    entered.passes = 0;
    if (!this.#classesInUse.includes(entered)) this.#startUsing(entered);
    return entered;
  }

  #startUsing(entered: PriorityClass): void {
    this.#classesInUse = [...this.#classesInUse, entered].sort((a, b) => a.rank - b.rank);
  }
}

function makeReady(ticket: Ticket, ready: OrderedQueue<Ticket>): Ticket {
  ticket.queue = ready;
  ready.push(ticket);
  return ticket;
}
