// The module that piscina runs on each thread.
import { parentPort, threadId, workerData, type TransferListItem } from 'node:worker_threads';
import { quote } from '../../host/arguments.js';
import { NEVER_RAN, outcomeOfThrow } from '../../jobs/outcome.js';
import { messageOf } from '../../progress/errors.js';
import { codedError } from '../coded-error.js';
import { packOutcome, type PackedOutcome } from '../packed-outcome.js';
import { loadPiscina } from './installed-files.js';
import { OperationsModule } from './operations-module.js';
import { RunCells, type ProgressReport, type Reply, type Task, type ThreadData } from './protocol.js';
import { ThreadMonitor } from './thread-monitor.js';

const data = workerData as ThreadData;
const operations = new OperationsModule(data.module);

export default async function runTask(task: Task): Promise<unknown> {
  const { runId, operationId, input } = task;
  const cells = new RunCells(data.cells, task);
  const report = (progress: ProgressReport['progress']): void =>
    parentPort!.postMessage({ umbraJobsRun: runId, progress } satisfies ProgressReport);
  const monitor = new ThreadMonitor(cells, report);
  const buffers = new Set<ArrayBufferLike>();
  const context = {
    fencingToken: undefined,
    transfer: (...more: ArrayBufferLike[]) => more.forEach((one) => buffers.add(one)),
  };

  if (!cells.start(threadId)) return awaitTermination();
  let outcome: PackedOutcome;
  try {
    // Loading the module can take long enough for a cancel to come.
    const core = cells.isCanceled ? undefined : await operations.find(operationId);
    outcome =
      core && !cells.isCanceled
        ? await core.runAndPack(input, monitor, context, canClone)
        : packOutcome(NEVER_RAN, canClone);
  } catch (error) {
    outcome = packFailure(error);
  }
  const progress = monitor.end();
  const reply = toSendable(progress ? { ...outcome, progress } : outcome, [...buffers], operationId);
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

/** Tries the copy here, since piscina ends a thread whose reply cannot be cloned. */
function toSendable(reply: Reply, buffers: ArrayBufferLike[], operationId: string): unknown {
  if (!['object', 'function', 'symbol'].includes(typeof reply.value)) return reply;
  try {
    const copy = structuredClone({ reply, buffers }, { transfer: buffers as ArrayBuffer[] });
    if (buffers.length === 0) return reply;
    const { move, transferableSymbol, valueSymbol } = loadPiscina();
    return move({ [transferableSymbol]: copy.buffers as TransferListItem[], [valueSymbol]: copy.reply } as never);
  } catch (error) {
    const message =
      `The value of operation ${quote(operationId)} cannot be sent back from its thread: ${messageOf(error)} ` +
      'Return plain data that structuredClone accepts.';
    return { ...packFailure(codedError('ERR_NOT_CLONEABLE', message, error)), progress: reply.progress };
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
