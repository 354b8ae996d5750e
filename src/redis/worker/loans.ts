import type { JobRecord, Run } from '../../jobs/core/job-record.js';
import { Scheduler } from '../../jobs/core/scheduler.js';
import { ensureActor, type Actor } from '../../jobs/waits/actor.js';
import { findActor, schedulerOfCaller } from '../../jobs/waits/caller.js';
import { coordinationOf } from '../../jobs/waits/coordination.js';
import { waitsOn } from '../../jobs/waits/wait-graph.js';
import { watchedPromise } from '../../jobs/waits/watched-call.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import type { BeginJoin } from '../../queue/backend.js';
import type { HeldJob } from './held-job.js';
import { blockedByWaiter, type OpenWaits } from './open-waits.js';
import type { RedisLink } from '../storage/redis-link.js';

export interface AwaitedJob {
  readonly id: string;
  readonly link: RedisLink;
}

/** A stored job that runs here, and so has a slot in BullMQ besides its manager's worker. */
export interface Lender extends HeldJob {
  /** Moves the job ahead, so that it is the one that gets the slot. Gives false if the lender's own rule blocks it. */
  expedite(job: AwaitedJob): Promise<boolean>;
  lendSlot(): Promise<void>;
  takeSlotBack(): Promise<void>;
}

/** What a join needs of a worker. */
export interface LoanPlace {
  readonly link: RedisLink;
  readonly waits: OpenWaits;
  /** Gives nothing unless the job is one of this worker's stored ones. */
  lenderOf(record: JobRecord): Lender | undefined;
}

/** For each manager that serves clusters, its workers. */
export const servers = /* @__PURE__ */ new WeakMap<Scheduler, Set<LoanPlace>>();

const loans = /* @__PURE__ */ new WeakMap<Run, Loan>();

/** The promise of a join. A job of a serving manager that awaits it gives up its place, and goes on once it has one again. */
export function joinAndLend(
  awaited: AwaitedJob,
  serving: Scheduler | undefined,
  monitor: IProgressMonitor | undefined,
  begin: BeginJoin,
): Promise<Status> {
  const scheduler = schedulerOfCaller(monitor) ?? serving;
  if (!scheduler || !servers.get(scheduler)?.size) return new Promise((resolve, reject) => void begin(resolve, reject));
  const isSure = findActor(scheduler, monitor) !== undefined;
  return watchedPromise(scheduler, monitor, (resolve, reject) => {
    /** The outermost first, which can then lend its worker to the job that it awaits. */
    let made: Loan[] | undefined = [];
    const endLoans = async (): Promise<void> => {
      const all = made ?? [];
      made = undefined;
      for (const loan of all) await loan.end();
    };
    const refuse = begin(
      (result) => (made?.length ? void endLoans().then(() => resolve(result)) : resolve(result)),
      (error) => (void endLoans(), reject(error)),
    );
    const holdUp = (waiter: Actor, isWait: boolean): (() => void) => {
      for (const run of runsHeldUpBy(waiter)) {
        const loan = loans.get(run) ?? new Loan(run);
        if (!made || made.includes(loan)) continue;
        loans.set(run, loan);
        made.unshift(loan);
        loan.begin(awaited, () => isWait && refuse(blockedByWaiter(ensureActor(run), awaited.id)));
      }
      const { id, link } = awaited;
      const ends = [...servers.get(scheduler)!]
        .filter((server) => isWait && server.link.settings.name === link.settings.name)
        .map(({ waits }) => waits.add({ id, waiter, isSure, refuse }));
      // A lone handler is taken for a wait only for a moment, so the loan lasts until the join ends.
      return () => ends.forEach((end) => end());
    };
    return { targets: () => [], holdUp, refuse };
  });
}

/** The run of `waiter`, and then those that wait for it. */
function runsHeldUpBy(waiter: Actor): Run[] {
  const actors = new Set([waiter]);
  for (const { subject } of actors) for (const wait of waitsOn(subject)) actors.add(wait.waiter);
  return [...actors].flatMap(({ run }) => run ?? []);
}

/** The place of one run, which is lent for as long as the run awaits any stored job. */
class Loan {
  readonly #scheduler: Scheduler;
  readonly #lender: Lender | undefined;
  #joins = 0;
  #isLent = false;
  #lastStep: Promise<void> = Promise.resolve();

  constructor(private readonly run: Run) {
    this.#scheduler = Scheduler.of(run.record);
    this.#lender = [...(servers.get(this.#scheduler) ?? [])].map((server) => server.lenderOf(run.record)).find(Boolean);
  }

  begin(awaited: AwaitedJob, onDeadlock: () => void): void {
    this.#joins++;
    const expedited = this.#lender?.expedite(awaited).then((canRun) => canRun || onDeadlock());
    this.#lastStep = this.#lastStep.then(() => expedited).then(() => this.#catchUp());
  }

  end(): Promise<void> {
    this.#joins--;
    return (this.#lastStep = this.#lastStep.then(() => this.#catchUp()));
  }

  async #catchUp(): Promise<void> {
    const { run } = this;
    const mustLend = this.#joins > 0;
    if (run.stage === 'ended' || this.#isLent === mustLend) return;
    this.#isLent = mustLend;
    if (mustLend) {
      run.leaveSeats();
      this.#scheduler.requestStarts();
      return this.#lender?.lendSlot();
    }
    await this.#lender?.takeSlotBack();
    if (run.record.run !== run) return;
    await new Promise<void>((resolve) =>
      coordinationOf(this.#scheduler).backPressure.reseat(ensureActor(run), resolve),
    );
  }
}
