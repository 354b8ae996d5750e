import { quote } from '../host/arguments.js';
import { codedError } from '../operations/coded-error.js';
import type { OperationCore } from '../operations/operation-core.js';

/** The operations of one worker, which may be of another release than the producer's. */
export class KnownOperations {
  /** The problems that have been reported, since each further job of the same kind would give the same error. */
  readonly #reported = new Set<string>();

  constructor(
    private readonly cores: ReadonlyMap<string, OperationCore>,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Gives undefined, and reports why, if this worker lacks the operation. The job is kept for a worker that has it. */
  find(jobId: string, operation: string): OperationCore | undefined {
    const core = this.cores.get(operation);
    if (core === undefined) this.reportOnce(`operation ${operation}`, unknownOperation(jobId, operation));
    return core;
  }

  reportOnce(kind: string, error: unknown): void {
    if (!this.#reported.has(kind)) this.report(error);
    this.#reported.add(kind);
  }
}

function unknownOperation(id: string, operation: string): Error {
  const message = `Job ${quote(id)} is for the operation ${quote(operation)}, which this worker does not have. It is kept for one that has it in its "operations".`;
  return codedError('ERR_UNKNOWN_OPERATION', message);
}
