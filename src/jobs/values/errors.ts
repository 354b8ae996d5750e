/** A job was refused because the manager already holds `maxQueued` waiting and sleeping jobs. */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
  readonly code = 'ERR_QUEUE_FULL';
}

/** A wait was refused because it could never end. The message names each job in the cycle, and the way out. */
export class DeadlockError extends Error {
  override readonly name = 'DeadlockError';
  readonly code = 'ERR_DEADLOCK';
}

/** A job ran for longer than its `timeout`. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  readonly code = 'ERR_JOB_TIMEOUT';
}

/** A job was refused because `shutdown` has been called. */
export class ShutdownError extends Error {
  override readonly name = 'ShutdownError';
  readonly code = 'ERR_SHUT_DOWN';
}
