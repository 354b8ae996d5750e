// What a page and its Web Worker say to each other. Only the greeting goes by the worker's own port, which stays free for the application.
import type { Reply, RunReport, Task } from '../protocol.js';

export interface Greeting {
  readonly umbraJobsPort: MessagePort;
  /** The Web Lock that the worker holds for life, if there are Web Locks. */
  readonly lock: string | undefined;
  /** With cross-origin isolation, one shared cell, which holds 1 while the run is cancelled. */
  readonly cancelCell: Int32Array | undefined;
}

export type ToWorker = Task | { readonly cancelRun: number };

export type FromWorker = Reply | RunReport | { readonly stopped: string } | { readonly cannotRead: true };

/** Leaves out what cannot be moved: repeats, and shared memory. */
export function toTransferList(buffers: readonly object[]): Transferable[] {
  const isShared = (buffer: unknown): boolean =>
    Object.prototype.toString.call(buffer) === '[object SharedArrayBuffer]';
  return [...new Set(buffers)].filter((buffer) => !isShared(buffer)) as Transferable[];
}
