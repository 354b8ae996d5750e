import { now } from '../host/clock.js';
import { afterTurn, isTurnDue } from '../host/event-loop.js';
import { NativePromise } from '../host/native-promise.js';
import { OperationCanceledError } from './errors.js';
import type { IProgressMonitor } from './progress-monitor.js';

/** Under fake timers the clock stands still, and a loop that went by time alone would never let a test go on. */
const MOST_CHECKPOINTS_PER_TURN = 100_000;

let checkpointsSinceTurn = 0;

export function cancelErrorFor(reason: unknown): OperationCanceledError {
  return reason instanceof OperationCanceledError ? reason : new OperationCanceledError(undefined, { cause: reason });
}

export function throwIfCanceled(monitor: IProgressMonitor): void {
  if (monitor.isCanceled()) throw cancelErrorFor(monitor.signal?.reason);
}

export async function checkpoint(monitor: IProgressMonitor): Promise<void> {
  throwIfCanceled(monitor);
  const turn = turnIfDue();
  if (turn === undefined) return;
  await turn;
  throwIfCanceled(monitor);
}

/** A promise for the event loop's next turn, if the work since the last one has used up its time. */
export function turnIfDue(): Promise<void> | undefined {
  if (!isTurnDue(now()) && ++checkpointsSinceTurn < MOST_CHECKPOINTS_PER_TURN) return undefined;
  checkpointsSinceTurn = 0;
  return new NativePromise<void>(afterTurn);
}
