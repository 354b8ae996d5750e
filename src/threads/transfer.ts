import { types } from 'node:util';
import * as workerThreads from 'node:worker_threads';

// Node 20 lacks it, and copies such buffers by itself.
const { isMarkedAsUntransferable } = workerThreads as { isMarkedAsUntransferable?: (buffer: unknown) => boolean };

/** Leaves out what Node refuses to move: repeats, shared memory, and the pool that small `Buffer`s are cut from. */
export function movable(buffers: readonly object[]): ArrayBuffer[] {
  const canMove = (buffer: unknown): boolean =>
    !types.isSharedArrayBuffer(buffer) && !isMarkedAsUntransferable?.(buffer);
  return [...new Set(buffers)].filter(canMove) as ArrayBuffer[];
}
