/** A job was refused because the manager already holds `maxQueued` waiting and sleeping jobs. */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
  readonly code = 'ERR_QUEUE_FULL';
}
