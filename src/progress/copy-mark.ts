// Statuses and cancels make themselves known by a getter to another copy of the package, where `instanceof` fails.
// What is asked here is whatever a job returned or threw, so parsed data with a field of that name must not pass.

/** Other versions read these words, so they must stay. */
export type StatusMark = 'status' | 'multi' | 'ok' | 'cancel' | 'asyncFinish';

export const ASYNC_FINISH_MESSAGE = 'The job ends when done() is called';

type Fields = Readonly<Record<string, unknown>>;

/** Which kind of status `value` is, if it is one of any copy. */
export function statusMarkOf(value: unknown): StatusMark | undefined {
  return inspect(value, readStatusMark);
}

/** Whether `value` is an `OperationCanceledError` of any copy. */
export function isCancelError(value: unknown): boolean {
  return inspect(value, readCancelMark) === true;
}

function inspect<Answer>(value: unknown, read: (fields: Fields) => Answer): Answer | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  try {
    return read(value as Fields);
  } catch {
    // A proxy or a getter may throw at anything.
    return undefined;
  }
}

function inherited(value: Fields, getter: string): unknown {
  return getter in value && !Object.hasOwn(value, getter) ? value[getter] : undefined;
}

function readStatusMark(value: Fields): StatusMark | undefined {
  if (!('isOK' in value)) return undefined;
  const mark = inherited(value, 'umbraJobsStatus');
  return typeof mark === 'string' ? (mark as StatusMark) : markOfUnmarkedStatus(value);
}

// The first release has no marks. Its statuses are known by the constants of their class.
function markOfUnmarkedStatus(value: Fields): StatusMark | undefined {
  const { OK_STATUS, CANCEL_STATUS } = value.constructor as { OK_STATUS?: Fields; CANCEL_STATUS?: Fields };
  const isOurs = OK_STATUS?.message === 'OK' && CANCEL_STATUS?.message === 'Cancelled' && Object.isFrozen(OK_STATUS);
  if (!isOurs || !(value instanceof OK_STATUS.constructor)) return undefined;
  if (value === OK_STATUS) return 'ok';
  if (value === CANCEL_STATUS) return 'cancel';
  if (Array.isArray(value.children)) return 'multi';
  return value.message === ASYNC_FINISH_MESSAGE && Object.isFrozen(value) ? 'asyncFinish' : 'status';
}

function readCancelMark(value: Fields): boolean {
  if (inherited(value, 'umbraJobsCanceled') === true) return true;
  // From the first release. An error that was only given this name and code has no class of its own.
  const isOfOwnClass = value instanceof Error && value.constructor !== Error;
  return isOfOwnClass && value.name === 'OperationCanceledError' && value.code === 'ERR_OPERATION_CANCELED';
}
