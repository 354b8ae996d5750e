/** A job was refused because the manager already holds `maxQueued` waiting and sleeping jobs. */
export class QueueFullError extends Error {
  /** The name of the class. */
  override readonly name = 'QueueFullError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_QUEUE_FULL';
}

/** A wait was refused because it could never end. The message names each job in the cycle, and the way out. */
export class DeadlockError extends Error {
  /** The name of the class. */
  override readonly name = 'DeadlockError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_DEADLOCK';
}

/** A job ran for longer than its `timeout`. */
export class TimeoutError extends Error {
  /** The name of the class. */
  override readonly name = 'TimeoutError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_JOB_TIMEOUT';
}

/** A job was refused because `shutdown` has been called. */
export class ShutdownError extends Error {
  /** The name of the class. */
  override readonly name = 'ShutdownError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_SHUT_DOWN';
}
