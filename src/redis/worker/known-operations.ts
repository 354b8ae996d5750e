import { fieldOf } from '../../progress/errors.js';
import { unknownOperation } from '../../queue/queue-errors.js';
import type { OperationCore } from '../../operations/operation-core.js';
import { gatesOf, widen, type Gates } from '../storage/gates.js';
import { fromStoredId } from '../storage/key-names.js';
import { isReadable, unknownFormat, type JobData } from '../storage/job-data.js';

/** The operations of one worker, which may be of another release than the producer's. */
export class KnownOperations {
  /** What has been reported, since each job of a kind would give the same error, again and again. */
  readonly #reported = new Set<string>();

  constructor(
    private readonly cores: ReadonlyMap<string, OperationCore>,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Gives nothing, and reports why, if this worker cannot run the job. */
  find(storedId: string, job: JobData): OperationCore | undefined {
    if (!isReadable(job)) {
      this.#reportOnce(`format ${String(fieldOf(job, 'format'))}`, unknownFormat(fromStoredId(storedId), job));
      return undefined;
    }
    const core = this.cores.get(job.operation);
    if (!core) this.#reportOnce(`id ${job.operation}`, unknownOperation(fromStoredId(storedId), String(job.operation)));
    return core;
  }

  /** The gates of the stored rule, and of the one that the operation has here. */
  gatesFor(core: OperationCore, job: JobData): Gates | undefined {
    try {
      return widen(job.gates, gatesOf(core.ruleFor(job.input), core.id));
    } catch (error) {
      // Any other error is met again when the job runs, and fails it.
      if (fieldOf(error, 'code') === 'ERR_UNSUPPORTED_RULE') this.#reportOnce(`rule ${core.id}`, error);
      return job.gates;
    }
  }

  #reportOnce(kind: string, error: unknown): void {
    if (!this.#reported.has(kind)) this.report(error);
    this.#reported.add(kind);
  }
}
