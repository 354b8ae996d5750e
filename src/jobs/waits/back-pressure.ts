import type { Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Starter } from '../core/starter.js';
import type { Seat } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import { DEFAULT_PRIORITY, rankOf } from '../values/priority.js';
import { watchWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { Actor, actorIn, ensureActor } from './actor.js';
import { countJobsBlockedBy } from './blocked-jobs.js';
import type { Awaitable } from './interest.js';
import { Producer, QueueLimit } from './producer.js';
import { Effort, QUICK_STEPS } from './search-budget.js';
import { mayBlockOthers, waitsOn, type WaitGraph } from './wait-graph.js';

/** Ahead of every job's number in line, since a producer goes on with work that has begun. */
const FIRST_SEQUENCE = -(2 ** 30);
/** A count that lets producers go on is good for one further call for each so many steps that it took. */
const STEPS_PER_FREE_CALL = 32;

/**
 * The pending calls of `whenQueuedBelow`. A job that awaits one leaves its seats, and goes on when it has got them back.
 *
 * Say Page has the only worker and waits for room. Next gets the worker, which makes room, but Page stays in line until
 * Next ends or waits in turn. So a crawler does no more at once than its limit.
 */
export class BackPressure {
  readonly #producers = new Set<Producer>();
  /** Each is listed under its caller, and under that one's job. */
  readonly #byActor = new Map<Actor, Set<Producer>>();
  readonly #limits = new Map<number, QueueLimit>();
  #sequence = FIRST_SEQUENCE;
  #freeCalls = 0;
  /** Whether a call has ever had to wait. Only then can a seat have been lent to the queue. */
  hasBeenUsed = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly starter: Starter,
    private readonly graph: WaitGraph,
  ) {}

  get producers(): ReadonlySet<Producer> {
    return this.#producers;
  }

  producersOf(actor: Actor): Iterable<Producer> {
    return this.#byActor.get(actor) ?? [];
  }

  /** Begins a call of `whenQueuedBelow`, and gives what its promise stands for unless there is room already. */
  wait(
    actor: Actor | undefined,
    limit: number,
    options: WaitOptions,
    resolve: () => void,
    reject: (error: unknown) => void,
  ): Awaitable | undefined {
    const run = runHeldUpBy(actor);
    const hasLeftSeats = run !== undefined && this.#byActor.has(ensureActor(run));
    if (!hasLeftSeats && (this.scheduler.jobs.queued < limit || this.#useFreeCall(actor))) return void resolve();

    // It goes on at once, and takes the next seats that come free.
    const refuse = (error: unknown): void => (unwatch(), reject(error), this.#skipRoom(producer));
    const unwatch = watchWaitOptions(options, refuse);
    const producer = new Producer(this.#roomFor(limit), actor, this.graph.tick(), () => (unwatch(), resolve()), refuse);
    this.#add(producer);
    return { targets: () => [], holdUp: (waiter, isWait) => this.#holdUp(producer, waiter, isWait), refuse };
  }

  /**
   * Calls `goOn` for `actor`, who has just got a rule or a lock, once its job has a worker.
   *
   * Say a producer holds a lock, and a hundred jobs want it. Each has lent its worker to the queue, for which the
   * producer waits. As the lock went from one to the next, all would be at work at once.
   */
  whenSeated(actor: Actor | undefined, goOn: () => void): void {
    if (this.runAmongProducers(actor)?.hasLentSeat) this.reseat(actor!, goOn);
    else goOn();
  }

  /** The run that `actor` holds up. A manager without producers is spared the search. */
  runAmongProducers(actor: Actor | undefined): Run | undefined {
    return this.hasBeenUsed ? runHeldUpBy(actor) : undefined;
  }

  /** Has the job of `actor` stand in line for its seats, and calls `goOn` when it has them. */
  reseat(actor: Actor, goOn: () => void): void {
    const producer = new Producer(
      this.#roomFor(Infinity),
      actor,
      this.graph.tick(),
      () => (endWait(), goOn()),
      undefined,
    );
    producer.waitsForRoom = false;
    this.#add(producer);
    const endWait = this.#holdUp(producer, actor, true);
  }

  /** Only while each seat that it needs is free or among `loans`. */
  resume(producer: Producer, loans: readonly Seat[] | undefined): void {
    this.#remove(producer);
    producer.run?.retakeSeats(loans);
    producer.resolve();
  }

  jobMoved(): void {
    if (this.#limits.size > 0) this.#limits.get(this.scheduler.jobs.queued + 1)?.watcher?.obstacleMoved();
  }

  actorEnded(actor: Actor): void {
    if (this.#byActor.size === 0) return;
    for (const producer of this.producersOf(actor)) {
      if (producer.run !== actor.run) continue;
      producer.run = undefined;
      this.#putInLine(producer);
    }
    this.#byActor.delete(actor);
  }

  /** Lets those go on for whom the queue is short enough without the jobs that producers block. Returns one of them. */
  excuseBlockers(effort: Effort): Actor | undefined {
    const waiting = [...this.#producers].filter(
      ({ actor, waitsForRoom }) => effort.step() && waitsForRoom && actor?.queueWaits && !actor.ended,
    );
    const excess = ({ limit }: Producer): number => this.scheduler.jobs.queued - limit + 1;
    const blockers = waiting.filter((producer) => excess(producer) > 0 && this.#blocksAJob(producer.actor!, effort));
    if (blockers.length === 0) return undefined;
    // All of them wait for the jobs that any one of them blocks.
    const enough = blockers.reduce((most, producer) => Math.max(most, excess(producer)), 0);
    const blocked = countJobsBlockedBy(
      waiting.map(({ actor }) => actor!),
      enough,
      this.scheduler,
      effort,
    );
    const excused = blockers.filter((producer) => excess(producer) <= blocked);
    for (const producer of excused) this.#skipRoom(producer);
    this.#freeCalls = excused.length > 0 && effort.steps > 4 * QUICK_STEPS ? effort.steps / STEPS_PER_FREE_CALL : 0;
    return excused[0]?.actor;
  }

  #holdUp(producer: Producer, waiter: Actor, isWait: boolean): () => void {
    const endWait = this.graph.addQueueWait(waiter);
    if (!isWait || waiter !== producer.actor) return endWait;
    producer.isSure = true;
    const run = (producer.run = runHeldUpBy(waiter));
    if (run === undefined) return endWait;
    this.#list(producer, ensureActor(run));
    this.#putInLine(producer);
    run.leaveSeats();
    return endWait;
  }

  #roomFor(limit: number): QueueLimit {
    return this.#limits.get(limit) ?? new QueueLimit(this.scheduler.jobs, limit);
  }

  #useFreeCall(actor: Actor | undefined): boolean {
    if (this.#freeCalls < 1 || !actor || !this.#blocksAJob(actor, new Effort())) return false;
    this.#freeCalls--;
    return true;
  }

  #blocksAJob(actor: Actor, effort: Effort): boolean {
    return mayBlockOthers(actor) && countJobsBlockedBy([actor], 1, this.scheduler, effort) > 0;
  }

  #add(producer: Producer): void {
    if (this.#producers.size === 0) this.#sequence = FIRST_SEQUENCE;
    this.#producers.add(producer);
    if (producer.room.producerCount++ === 0) this.#limits.set(producer.limit, producer.room);
    if (producer.actor) this.#list(producer, producer.actor);
    this.hasBeenUsed = true;
    this.#putInLine(producer);
  }

  #list(producer: Producer, actor: Actor): void {
    this.#byActor.set(actor, (this.#byActor.get(actor) ?? new Set<Producer>()).add(producer));
  }

  #remove(producer: Producer): void {
    this.#producers.delete(producer);
    if (--producer.room.producerCount === 0) this.#limits.delete(producer.limit);
    for (const actor of actorsOf(producer)) {
      const others = this.#byActor.get(actor);
      if (others?.delete(producer) && others.size === 0) this.#byActor.delete(actor);
    }
    this.starter.line.remove(producer.ticket!);
    producer.ticket = undefined;
  }

  #skipRoom(producer: Producer): void {
    producer.waitsForRoom = false;
    if (producer.ticket) this.#putInLine(producer);
  }

  #putInLine(producer: Producer): void {
    const { line, pool, index } = this.starter;
    const { run, ticket } = producer;
    if (ticket) line.remove(ticket);
    const slotPools =
      run?.record.throttles?.filter((throttle) => throttle instanceof SlotPool && !throttle.isStrict) ?? [];
    producer.throttles = producer.waitsForRoom ? [producer.room, ...slotPools] : slotPools;
    producer.needsWorker = run?.stage === 'inBody' && !pool.isStrict;
    const rank = rankOf(run?.record.priority ?? DEFAULT_PRIORITY);
    producer.ticket = producer.needsWorker
      ? line.add(producer, undefined, rank, ticket?.sequence ?? this.#sequence++)
      : line.addScope(producer, undefined, index, rank);
    this.scheduler.requestStarts();
  }
}

/** The run that stands still while `actor` waits: its own, or that of a job which waits for this callback. */
function runHeldUpBy(actor: Actor | undefined): Run | undefined {
  for (; actor && !actor.run; actor = actor.parent) {
    const { parent } = actor;
    if (![...waitsOn(actor.subject)].some(({ waiter }) => waiter === parent)) return undefined;
  }
  return actor?.run;
}

function actorsOf({ actor, run }: Producer): Actor[] {
  return [actor, actorIn(run)].filter((each) => each !== undefined);
}
