import { types } from 'node:util';
import * as workerThreads from 'node:worker_threads';
import { wrongType } from '../host/arguments.js';

// Node 20 lacks it, and copies such buffers by itself.
const { isMarkedAsUntransferable } = workerThreads as { isMarkedAsUntransferable?: (buffer: unknown) => boolean };

export function checkTransfer(transfer: readonly ArrayBufferLike[]): void {
  if (!Array.isArray(transfer)) throw wrongType('transfer', 'an array of ArrayBuffers', transfer);
  const view: unknown = transfer.find((item) => ArrayBuffer.isView(item));
  if (view) throw wrongType('each of transfer', 'an ArrayBuffer, such as the .buffer of a typed array', view);
}

/** Leaves out what Node refuses to move: repeats, shared memory, and the pool that small `Buffer`s are cut from. */
export function movable(buffers: readonly ArrayBufferLike[]): ArrayBuffer[] {
  const canMove = (buffer: unknown): boolean =>
    !types.isSharedArrayBuffer(buffer) && !isMarkedAsUntransferable?.(buffer);
  return [...new Set(buffers)].filter(canMove) as ArrayBuffer[];
}
