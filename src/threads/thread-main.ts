// The module that piscina runs on each thread.
import { parentPort, threadId, workerData } from 'node:worker_threads';
import type { PackedOutcome } from '../operations/packed-outcome.js';
import { RunLog } from '../operations/run-log.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import { loadPiscina } from './installed-files.js';
import { OperationsModule } from './operations-module.js';
import { wrapOutcome } from './parcel.js';
import { packFailure, performTask, type PerformedTask } from './perform-task.js';
import type { RunReport, Task } from './protocol.js';
import { RunCells, type PiscinaReply, type ThreadData } from './run-cells.js';
import { movable } from './transfer.js';

const LOG_INTERVAL_MS = 200;

const data = workerData as ThreadData;
const operations = new OperationsModule(data.module, data.tsNode);
let piscina: ReturnType<typeof loadPiscina> | undefined;
/** It fails to load in an application that has OpenTelemetry only in its bundle. The jobs then run all the same. */
let traceContext: Promise<typeof import('../operations/trace-context.js') | undefined> | undefined;

export default async function runTask(task: Task): Promise<unknown> {
  const { runId, operationId, id, trace } = task;
  const cells = new RunCells(data.cells, task);
  if (!cells.start(threadId)) return awaitTermination();
  const report = (news: RunReport): void => parentPort!.postMessage(news);
  const { outcome, news, buffers } = await performTask(task, {
    flag: cells,
    log: id === undefined ? undefined : new RunLog(LOG_INTERVAL_MS, (log) => report({ umbraJobsRun: runId, log })),
    report,
    findOperation: (id) => operations.find(id),
    around: trace && ((run) => continueTrace(trace, run)),
  });
  const reply = toReply(outcome, news, buffers, operationId);
  // An idle thread does not keep the process alive, so what it has logged could be lost.
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
  return cells.finish(threadId) ? reply : awaitTermination();
}

async function continueTrace(trace: TraceCarrier, run: () => Promise<PackedOutcome>): Promise<PackedOutcome> {
  const tracing = await (traceContext ??= import('../operations/trace-context.js').catch(() => undefined));
  return tracing ? tracing.continueTrace(trace, run) : run();
}

/** A reply from a thread that is about to be ended would get it another job. */
function awaitTermination(): Promise<never> {
  return new Promise(() => {});
}

function toReply(outcome: PackedOutcome, news: PerformedTask['news'], buffers: object[], operationId: string): unknown {
  const isSimple = !outcome.status && !['object', 'function', 'symbol'].includes(typeof outcome.value);
  if (isSimple) return news.progress || news.log?.total ? { ...outcome, ...news } : outcome;
  try {
    const parcel = wrapOutcome(outcome, movable(buffers), operationId);
    const { move, transferableSymbol, valueSymbol } = (piscina ??= loadPiscina());
    return move({ [transferableSymbol]: [parcel], [valueSymbol]: { parcel, ...news } satisfies PiscinaReply } as never);
  } catch (error) {
    return { ...packFailure(error), ...news };
  }
}
