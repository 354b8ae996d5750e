// The module that piscina runs on each thread.
import { parentPort, threadId, workerData } from 'node:worker_threads';
import { NEVER_RAN, outcomeOfThrow } from '../jobs/values/outcome.js';
import { isInvalidInputOf } from '../operations/input-schema.js';
import { runAndPack } from '../operations/operation-core.js';
import { packOutcome, type PackedOutcome } from '../operations/packed-outcome.js';
import { askRetry, type RetryAnswers } from '../operations/retry-answers.js';
import { RunLog } from '../operations/run-log.js';
import { loadPiscina } from './installed-files.js';
import { OperationsModule } from './operations-module.js';
import { wrapOutcome } from './parcel.js';
import { RunCells, type RunReport, type Reply, type Task, type ThreadData } from './protocol.js';
import { ThreadMonitor } from './thread-monitor.js';
import { checkTransfer, movable } from './transfer.js';

const LOG_INTERVAL_MS = 200;

const data = workerData as ThreadData;
const operations = new OperationsModule(data.module, data.tsNode);
let piscina: ReturnType<typeof loadPiscina> | undefined;
/** It fails to load in an application that has OpenTelemetry only in its bundle. The jobs then run all the same. */
let traceContext: Promise<typeof import('../operations/trace-context.js') | undefined> | undefined;

export default async function runTask(task: Task): Promise<unknown> {
  const { runId, operationId, input, id, attempt, fencingToken, trace } = task;
  const cells = new RunCells(data.cells, task);
  const report = (news: Omit<RunReport, 'umbraJobsRun'>): void =>
    parentPort!.postMessage({ umbraJobsRun: runId, ...news });
  const monitor = new ThreadMonitor(cells, (progress) => report({ progress }));
  const log = id === undefined ? undefined : new RunLog(LOG_INTERVAL_MS, (batch) => report({ log: batch }));
  const buffers: ArrayBufferLike[] = [];
  const context = {
    id,
    attempt,
    fencingToken,
    log: (text: string) => log?.write(text),
    transfer(...more: ArrayBufferLike[]) {
      checkTransfer(more);
      buffers.push(...more);
    },
  };

  if (!cells.start(threadId)) return awaitTermination();
  let outcome: PackedOutcome;
  let retryAnswers: RetryAnswers | undefined;
  try {
    // Loading the module can take long enough for a cancel to come.
    const core = cells.isCanceled ? undefined : await operations.find(operationId);
    const tracing = trace && (await (traceContext ??= import('../operations/trace-context.js').catch(() => undefined)));
    if (core && !cells.isCanceled) {
      let thrown: unknown;
      const run = (): Promise<PackedOutcome> =>
        runAndPack(core, input, monitor, context, canClone, (error) => (thrown = error));
      outcome = await (tracing ? tracing.continueTrace(trace, run) : run());
      // An operation from a copy of the first release has no such method.
      const retry =
        outcome.thrown && !cells.isCanceled && !isInvalidInputOf(operationId, thrown) && core.retryWith?.(undefined);
      if (retry && thrown instanceof Object) retryAnswers = await askRetry(retry, thrown, attempt);
    } else outcome = packOutcome(NEVER_RAN, canClone);
  } catch (error) {
    outcome = packFailure(error);
  }
  const reply = toReply(outcome, { progress: monitor.end(), log: log?.end(), retryAnswers }, buffers, operationId);
  // An idle thread does not keep the process alive, so what it has logged could be lost.
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
  return cells.finish(threadId) ? reply : awaitTermination();
}

/** A reply from a thread that is about to be ended would get it another job. */
function awaitTermination(): Promise<never> {
  return new Promise(() => {});
}

function toReply(
  outcome: PackedOutcome,
  news: Pick<Reply, 'progress' | 'log' | 'retryAnswers'>,
  buffers: ArrayBufferLike[],
  operationId: string,
): unknown {
  const isSimple = !outcome.status && !['object', 'function', 'symbol'].includes(typeof outcome.value);
  if (isSimple) return news.progress || news.log?.total ? { ...outcome, ...news } : outcome;
  try {
    const parcel = wrapOutcome(outcome, movable(buffers), operationId);
    const { move, transferableSymbol, valueSymbol } = (piscina ??= loadPiscina());
    return move({ [transferableSymbol]: [parcel], [valueSymbol]: { parcel, ...news } satisfies Reply } as never);
  } catch (error) {
    return { ...packFailure(error), ...news };
  }
}

function packFailure(error: unknown): PackedOutcome {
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
