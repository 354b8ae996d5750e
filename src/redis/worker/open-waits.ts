import { quote } from '../../host/arguments.js';
import { take } from '../../host/take.js';
import { recordOf } from '../../jobs/api/job.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Warnings } from '../../jobs/events/warnings.js';
import { DeadlockError } from '../../jobs/values/errors.js';
import { actorOf, type Actor } from '../../jobs/waits/actor.js';
import { describeActor } from '../../jobs/waits/descriptions.js';
import { holdersAgainstClaim, waitsOn } from '../../jobs/waits/wait-graph.js';
import { LocalRun } from '../../queue/local-run.js';
import { ADVICE_ON_BLOCKED_JOB } from '../../queue/queue-errors.js';
import { STORED } from '../../queue/stored-attempt.js';
import type { HeldJob } from './held-job.js';
import { toStoredId } from '../storage/key-names.js';
import type { Scripts } from '../storage/scripts.js';
import type { Dependency, WaitCycles } from './wait-cycles.js';

/** How many waits one sweep looks at. */
const CHECK_BATCH = 2000;
/** How many of one job's waits are followed in search of a cycle. */
const MOST_FOLLOWED = 100;

/** Code of a serving manager awaits the stored job `id`. */
export interface OpenWait {
  readonly id: string;
  readonly waiter: Actor;
  /** Whether a job called `join` itself. A join from outside is often awaited by a listener that a job only set off. */
  readonly isSure: boolean;
  refuse(error: DeadlockError): void;
}

/**
 * Refuses the waits for a job that the waiter's own rule has come to block, and has longer cycles looked for.
 *
 * Say Parent holds a key and awaits Child, which needs that key after a delay. Child is in no line when the wait begins.
 * Any worker may put it there later, and those of the first release tell nobody. So each sweep looks again.
 */
export class OpenWaits {
  readonly #waits = new Set<OpenWait>();
  #unchecked: IterableIterator<OpenWait> | undefined;
  #isChecking = false;

  constructor(
    private readonly script: Scripts['awaited'],
    /** The stored jobs that are in the manager. */
    private readonly runs: ReadonlyMap<LocalRun, HeldJob>,
    private readonly warnings: Warnings,
    private readonly cycles: WaitCycles,
  ) {}

  /** Returns a function that ends the wait. */
  add(wait: OpenWait): () => void {
    this.#waits.add(wait);
    return () => void this.#waits.delete(wait);
  }

  async check(): Promise<void> {
    if (this.#isChecking) return;
    const batch = [...take((this.#unchecked ??= this.#waits.values()), CHECK_BATCH)];
    if (batch.length < CHECK_BATCH) this.#unchecked = undefined;
    const inLine = new Map<string, JobRecord>();
    for (const run of this.runs.keys()) if (recordOf(run).ticket) inLine.set(run[STORED].id, recordOf(run));
    this.#isChecking = true;
    try {
      await Promise.all(batch.map((wait) => this.#check(wait, inLine.get(wait.id))));
      await this.cycles.search(this.#dependencies());
    } finally {
      this.#isChecking = false;
    }
  }

  /** Goes by the oldest waits, since the waits of a cycle never end and so become the oldest. */
  #dependencies(): Map<HeldJob, Dependency[]> {
    const awaited = new Map<Actor, string[]>();
    for (const { id, waiter, isSure } of take(this.#waits, CHECK_BATCH)) {
      for (const actor of actorsHeldUpBy(waiter)) {
        if (actor.ended || !(isSure || actor.run?.record.job instanceof LocalRun)) continue;
        const ids = awaited.get(actor) ?? [];
        if (ids.length < MOST_FOLLOWED) ids.push(toStoredId(id));
        awaited.set(actor, ids);
      }
    }
    const idsOf = (actor: Actor | undefined): string[] => (actor && awaited.get(actor)) ?? [];
    const found = new Map<HeldJob, Dependency[]>();
    for (const [run, slot] of awaited.size > 0 ? this.runs : []) {
      const record = recordOf(run);
      const dependencies: Dependency[] = idsOf(actorOf(record)).map((on) => ({ on }));
      for (const holder of record.ticket ? holdersAgainstClaim(record.ticket).map(actorOf) : []) {
        for (const on of idsOf(holder)) dependencies.push({ on, through: describeActor(holder!) });
      }
      if (dependencies.length > 0) found.set(slot, dependencies.slice(0, MOST_FOLLOWED));
    }
    return found;
  }

  /** With `local`, Redis has let the job go, and only a rule of this manager can be in its way. */
  async #check(wait: OpenWait, local: JobRecord | undefined): Promise<void> {
    if (wait.waiter.ended) return void this.#waits.delete(wait);
    const heldUp = actorsHeldUpBy(wait.waiter);
    const holder = local ? wait.isSure && holderAgainst(local, heldUp) : await this.#holderInRedis(wait.id, heldUp);
    if (!holder || holder.ended || wait.waiter.ended || !this.#waits.delete(wait)) return;
    const error = blockedByWaiter(holder, wait.id);
    // A plain job may only have set the wait off, and end without it. A refusal would break such a program.
    if (local) this.warnings.warn('ERR_STALLED', error.message);
    else wait.refuse(error);
  }

  async #holderInRedis(id: string, actors: ReadonlySet<Actor>): Promise<Actor | undefined> {
    for (const actor of actors) {
      const job = actor.run?.record.job;
      if (!(job instanceof LocalRun) || !this.runs.get(job)?.hasRule) continue;
      const [, isBlocked] = await this.script.run({ id: toStoredId(id), waiter: toStoredId(job[STORED].id) });
      if (isBlocked) return actor;
    }
    return undefined;
  }
}

export function blockedByWaiter(holder: Actor, id: string): DeadlockError {
  const problem = `${describeActor(holder)} awaits job ${quote(id)}, which its own rule blocks`;
  return new DeadlockError(`Deadlock: ${problem}. ${ADVICE_ON_BLOCKED_JOB}`);
}

function holderAgainst({ ticket }: JobRecord, actors: ReadonlySet<Actor>): Actor | undefined {
  return (ticket ? holdersAgainstClaim(ticket) : []).map(actorOf).find((actor) => actor && actors.has(actor));
}

/** `waiter`, and the actors that are sure to wait for `waiter`. */
function actorsHeldUpBy(waiter: Actor): Set<Actor> {
  const actors = new Set([waiter]);
  for (const { subject } of actors) for (const wait of waitsOn(subject)) if (wait.call.isSure) actors.add(wait.waiter);
  return actors;
}
