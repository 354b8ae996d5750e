import { invalidState, outOfRange, quote } from '../../host/arguments.js';
import { messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { checkOperations, coreOf, type OperationCore } from '../../operations/operation-core.js';
import type { Operation } from '../../operations/operation.js';
import { packFailure, performTask } from '../perform-task.js';
import type { Task } from '../protocol.js';
import { cannotReturn } from '../thread-errors.js';
import type { CancelFlag } from '../thread-monitor.js';
import { toTransferList, type FromWorker, type Greeting, type ToWorker } from './messages.js';

let isServing = false;

/** Has this Web Worker run these operations for the `WorkerPool` that has started it. Call it once, in the worker's module. */
export function serveOperations(operations: Iterable<Operation>): void {
  const cores = [...new Set(checkOperations(operations).map((operation) => coreOf('operation', operation)))];
  const twin = cores.find(({ id }, index) => cores.findIndex((other) => other.id === id) !== index);
  if (twin) throw outOfRange('operations', `free of two with the id ${quote(twin.id)}`, operations);
  if (!('DedicatedWorkerGlobalScope' in globalThis))
    throw invalidState(
      'Expected serveOperations to be called in a Web Worker. Keep it out of the modules that the page imports',
    );
  if (isServing) throw invalidState('Expected serveOperations to be called once, with all operations');
  isServing = true;

  const { port1, port2 } = new MessageChannel();
  const cancelCell = globalThis.crossOriginIsolated ? new Int32Array(new SharedArrayBuffer(4)) : undefined;
  takeTasks(port1, cores, cancelCell);
  reportEnds(port1);
  void holdLock().then((lock) =>
    postMessage({ umbraJobsPort: port2, lock, cancelCell } satisfies Greeting, { transfer: [port2] }),
  );
}

/** A cancel comes as a message, which a run sees only when it awaits, and in shared memory if there is any. */
class RunFlag implements CancelFlag {
  hasMessage = false;
  wake = (): void => {};

  constructor(
    readonly runId: number,
    private readonly cell: Int32Array | undefined,
  ) {}

  get isCanceled(): boolean {
    return this.hasMessage || (this.cell !== undefined && Atomics.load(this.cell, 0) === 1);
  }

  whenWoken(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }
}

function takeTasks(port: MessagePort, cores: readonly OperationCore[], cancelCell: Int32Array | undefined): void {
  const send = (message: FromWorker, transfer: Transferable[] = []): void => port.postMessage(message, transfer);
  const findOperation = (id: string): OperationCore => {
    const core = cores.find((candidate) => candidate.id === id);
    if (core) return core;
    const served = cores.map((other) => quote(other.id)).join(', ') || 'none';
    throw codedError(
      'ERR_UNKNOWN_OPERATION',
      `The worker does not serve the operation ${quote(id)}. Pass it to serveOperations. It has: ${served}.`,
    );
  };
  let flag: RunFlag | undefined;

  async function run(task: Task): Promise<void> {
    flag = new RunFlag(task.runId, cancelCell);
    const { outcome, news, buffers } = await performTask(task, { flag, report: send, findOperation });
    try {
      send({ ...outcome, ...news }, toTransferList(buffers));
    } catch (error) {
      send({ ...packFailure(cannotReturn(task.operationId, error)), ...news });
    }
  }

  port.onmessageerror = () => send({ cannotRead: true });
  port.onmessage = ({ data }: MessageEvent<ToWorker | null>) => {
    // Chromium gives null for data that is nested too deeply for the worker's stack.
    if (data === null) return send({ cannotRead: true });
    if (!('cancelRun' in data)) return void run(data);
    if (flag?.runId !== data.cancelRun) return;
    flag.hasMessage = true;
    flag.wake();
  };
}

/** The page hears by itself of an uncaught error, but of neither of these. */
function reportEnds(port: MessagePort): void {
  const stop = (stopped: string): void => port.postMessage({ stopped } satisfies FromWorker);
  addEventListener('unhandledrejection', ({ reason }) =>
    stop(`a promise was rejected with no handler: ${messageOf(reason)}`),
  );
  const close = globalThis.close.bind(globalThis);
  globalThis.close = () => {
    stop('it has closed itself');
    close();
  };
}

/** The browser frees the lock when this worker's code has really stopped, which can be seconds after `terminate`. */
function holdLock(): Promise<string | undefined> {
  return new Promise<string>((resolve, reject) => {
    const name = `umbra-jobs worker ${crypto.randomUUID()}`;
    navigator.locks.request(name, () => new Promise(() => resolve(name))).catch(reject);
    // A page that is not a secure context has neither of the two.
  }).catch(() => undefined);
}
