import { describe } from '../host/arguments.js';
import type { Status } from './status.js';

/** Thrown to leave work that was cancelled. A job that throws it ends as CANCEL. */
export class OperationCanceledError extends Error {
  /** The name of the class. */
  override readonly name = 'OperationCanceledError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_OPERATION_CANCELED';

  constructor(message = 'The operation was cancelled', options?: { cause?: unknown }) {
    super(message, options);
  }

  /** @internal Read by other copies and versions of the package. */
  get umbraJobsCanceled(): boolean {
    return true;
  }
}

/** The rejection of `submit` when the job returned an ERROR or CANCEL status. */
export class StatusError extends Error {
  /** The name of the class. */
  override readonly name = 'StatusError';
  /** Tells this error from others, even across copies of the package. */
  readonly code = 'ERR_JOB_STATUS';
  /** What the job returned. */
  readonly status: Status;

  constructor(status: Status) {
    super(status.message, status.cause === undefined ? undefined : { cause: status.cause });
    this.status = status;
  }
}

/** @internal Reads a field of whatever was thrown, which may be anything, even an object whose getters throw. */
export function fieldOf(thrown: unknown, field: string): unknown {
  try {
    return (thrown as Record<string, unknown> | null | undefined)?.[field];
  } catch {
    return undefined;
  }
}

/** @internal */
export function messageOf(thrown: unknown): string {
  const message =
    typeof thrown === 'string' ? thrown : fieldOf(thrown, 'message') || fieldOf(thrown, 'name') || undefined;
  return typeof message === 'string'
    ? message
    : `Threw ${typeof thrown === 'object' && thrown !== null ? 'an object' : describe(thrown)}`;
}
