// What a thread of either kind does with a task.
import { NEVER_RAN, outcomeOfThrow } from '../jobs/values/outcome.js';
import { isInvalidInputOf } from '../operations/input-schema.js';
import { runAndPack, type OperationCore } from '../operations/operation-core.js';
import { packOutcome, type PackedOutcome } from '../operations/packed-outcome.js';
import { askRetry, type RetryAnswers } from '../operations/retry-answers.js';
import type { RunLog } from '../operations/run-log.js';
import { checkTransfer } from './check-transfer.js';
import type { Reply, RunReport, Task } from './protocol.js';
import { ThreadMonitor, type CancelFlag } from './thread-monitor.js';

export interface TaskPlace {
  readonly flag: CancelFlag;
  readonly log?: RunLog | undefined;
  report(report: RunReport): void;
  findOperation(id: string): OperationCore | Promise<OperationCore>;
  /** Puts something around the operation's run. */
  around?: ((run: () => Promise<PackedOutcome>) => Promise<PackedOutcome>) | undefined;
}

export interface PerformedTask {
  readonly outcome: PackedOutcome;
  readonly news: Pick<Reply, 'progress' | 'log' | 'retryAnswers'>;
  /** What the operation wants moved back, and not copied. */
  readonly buffers: object[];
}

/** It never rejects. */
export async function performTask(task: Task, place: TaskPlace): Promise<PerformedTask> {
  const { runId, operationId, input, id, attempt, fencingToken } = task;
  const { flag, log, around } = place;
  const monitor = new ThreadMonitor(flag, (progress) => place.report({ umbraJobsRun: runId, progress }));
  const buffers: object[] = [];
  const context = {
    id,
    attempt,
    fencingToken,
    log: (text: string) => log?.write(text),
    transfer(...more: object[]) {
      checkTransfer(more);
      buffers.push(...more);
    },
  };

  let outcome: PackedOutcome;
  let retryAnswers: RetryAnswers | undefined;
  try {
    // Finding the operation may load a module, which can take long enough for a cancel to come.
    const core = flag.isCanceled ? undefined : await place.findOperation(operationId);
    let thrown: unknown;
    const run = async (): Promise<PackedOutcome> =>
      core && !flag.isCanceled
        ? runAndPack(core, input, monitor, context, canClone, (error) => (thrown = error))
        : packOutcome(NEVER_RAN, canClone);
    outcome = await (around ? around(run) : run());
    // An operation from a copy of the first release has no such method.
    const retry =
      outcome.thrown && !flag.isCanceled && !isInvalidInputOf(operationId, thrown) && core?.retryWith?.(undefined);
    if (retry && thrown instanceof Object) retryAnswers = await askRetry(retry, thrown, attempt);
  } catch (error) {
    outcome = packFailure(error);
  }
  return { outcome, news: { progress: monitor.end(), log: log?.end(), retryAnswers }, buffers };
}

export function packFailure(error: unknown): PackedOutcome {
  return packOutcome(outcomeOfThrow(error), canClone);
}

function canClone(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}
