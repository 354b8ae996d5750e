import { invalidState, wrongType } from '../host/arguments.js';
import { JOB_OPTIONS } from '../jobs/api/job-options.js';
import { Job, recordOf } from '../jobs/api/job.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { joinFamilies } from '../operations/families.js';
import type { OperationCore } from '../operations/operation-core.js';
import { checkTransfer } from './check-transfer.js';
import { THREAD_JOB_OPTIONS, type ThreadJobOptions } from './common-options.js';
import type { ThreadRun } from './thread-run.js';
import type { ThreadRunner } from './thread-runner.js';

/** A job whose body is an operation on a thread. */
export class ThreadJob<Value> extends Job<Value> {
  readonly #runner: ThreadRunner;
  readonly #operationId: string;
  readonly #input: unknown;
  readonly #transfer: ThreadJobOptions['transfer'];
  #run: ThreadRun | undefined;
  #hasRun = false;

  constructor(runner: ThreadRunner, core: OperationCore, input: unknown, options: ThreadJobOptions) {
    const jobOptions = core.optionsFor(input, options);
    const { transfer, repeat } = options;
    const { retry } = jobOptions;
    if (transfer !== undefined) checkTransfer(transfer);
    if (transfer?.length && ((retry && retry.attempts !== 1) || repeat)) {
      throw wrongType('transfer', 'left out with "retry" or "repeat", as the first run takes the buffers', transfer);
    }
    // `Job` would warn of `transfer`, so the names are checked here.
    for (const name in jobOptions) if (!JOB_OPTIONS.names.has(name)) Reflect.deleteProperty(jobOptions, name);
    super(core.nameFor(input), jobOptions);
    THREAD_JOB_OPTIONS.check(options, Scheduler.of(recordOf(this)).warnings);
    this.#runner = runner;
    this.#operationId = core.id;
    this.#input = input;
    this.#transfer = transfer;
    // An operation from a copy of an earlier release has no families.
    joinFamilies(this, core.familiesFor?.(input) ?? []);
    recordOf(this).changeThrottles((others) => [...others, runner.slots]);
  }

  override shouldSchedule(): boolean {
    // Not before, since joining a group can move the job to another manager.
    this.#runner.slots.noteManager(Scheduler.of(recordOf(this)));
    return true;
  }

  protected async run(monitor: IProgressMonitor): Promise<Value> {
    if (this.#hasRun && this.#transfer?.length) {
      throw invalidState(
        `Job ${recordOf(this).label} cannot run again, as its first run took the buffers in "transfer"`,
      );
    }
    this.#hasRun = true;
    const work = { operationId: this.#operationId, input: this.#input, attempt: recordOf(this).attempt };
    const { errors } = recordOf(this).host;
    try {
      return (await this.#runner.perform(work, monitor, errors, (run) => (this.#run = run), this.#transfer)) as Value;
    } finally {
      this.#run = undefined;
    }
  }

  protected override canceling(): void {
    this.#run?.cancel(this.#runner.settings.gracePeriod);
  }
}
