import type { Run } from '../jobs/core/job-record.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import { ensureActor, type Actor } from '../jobs/waits/actor.js';
import { coordinationOf } from '../jobs/waits/coordination.js';
import { waitsOn } from '../jobs/waits/wait-graph.js';
import { OperationJob, type Lender } from './operation-job.js';

const loans = /* @__PURE__ */ new WeakMap<Run, Loan>();

/** The runs that have given up their workers for one `join` of a stored job. They go on once they have workers again. */
export class JoinLoans {
  /** The outermost run's loan comes first, so that run can lend to the job that it awaits. Absent after the join. */
  #made: Loan[] | undefined = [];

  /** Has `waiter`, and the jobs that wait for `waiter`, give up their workers. Each run first awaits its `prepare`. */
  lend(waiter: Actor, prepare?: (run: Run) => Promise<unknown> | undefined): void {
    for (const run of runsHeldUpBy(waiter)) {
      const loan = loans.get(run) ?? new Loan(run);
      if (!this.#made || this.#made.includes(loan)) continue;
      loans.set(run, loan);
      this.#made.unshift(loan);
      loan.begin(prepare?.(run));
    }
  }

  /** Calls `goOn` when the runs have their workers back, or at once if no run has given up its worker. */
  end(goOn?: () => void): void {
    const made = this.#made ?? [];
    this.#made = undefined;
    if (made.length === 0) return goOn?.();
    void (async () => {
      for (const loan of made) await loan.end();
      goOn?.();
    })();
  }
}

/** The run of `waiter`, and then the runs that wait for `waiter`. */
export function runsHeldUpBy(waiter: Actor): Run[] {
  const actors = new Set([waiter]);
  for (const { subject } of actors) for (const wait of waitsOn(subject)) actors.add(wait.waiter);
  return [...actors].flatMap(({ run }) => run ?? []);
}

/** The worker of one run, which is lent for as long as the run awaits any stored job. */
class Loan {
  readonly #scheduler: Scheduler;
  readonly #lender: Lender | undefined;
  #joins = 0;
  #isLent = false;
  #lastStep: Promise<void> = Promise.resolve();

  constructor(private readonly run: Run) {
    const { job } = run.record;
    this.#scheduler = Scheduler.of(run.record);
    this.#lender = job instanceof OperationJob ? job.lender : undefined;
  }

  begin(prepared: Promise<unknown> | undefined): void {
    this.#joins++;
    this.#lastStep = this.#lastStep.then(() => prepared).then(() => this.#catchUp());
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
