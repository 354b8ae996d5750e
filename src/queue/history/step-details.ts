import { quote } from '../../host/arguments.js';
import { DeadlockError, QueueFullError, ShutdownError, TimeoutError } from '../../jobs/values/errors.js';
import { statusOf, type PackedOutcome } from '../../operations/packed-outcome.js';
import { fieldOf, OperationCanceledError, StatusError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { StoredState } from '../listing.js';
import { hasFailed, type History, type StoredCall } from './history.js';

/** One call of a workflow, as `inspect` gives it. */
export interface StepDetails {
  /** As given to the call. A wait for several messages has their names, with commas between. */
  readonly name: string;
  /** Which call it was: `wait` stands for `waitFor`. */
  readonly kind: 'step' | 'sleep' | 'wait' | 'child';
  /** A wait for a message is `waiting`, and a step between attempts `sleeping`. A child is `running` until it ends. */
  readonly state: StoredState;
  /** How many attempts of a step have begun. It is 1 for the other kinds. */
  readonly attempts: number;
  /** When it began. */
  readonly startedAt: Date;
  /** When its sleep or its wait is over at the latest. */
  readonly dueAt: Date | undefined;
  /** When it got its value or its failure. */
  readonly endedAt: Date | undefined;
  /** Its failure, or else that of its latest attempt to fail. */
  readonly error: unknown;
  /** What it resolved with, or the value of the message that it took. */
  readonly value: unknown;
  /** The id of a child's job. */
  readonly childId: string | undefined;
}

/** @internal */
export function toStepDetails(history: History, jobState: StoredState): StepDetails[] {
  return Array.from(history.calls.values(), (call) => {
    const { name, kind, attempts, dueAt, answer, failure, childId } = call;
    return {
      name,
      kind,
      state: answer ? stateAfterAnswer(call) : stateBeforeAnswer(call, history, jobState),
      attempts,
      startedAt: new Date(call.startedAt),
      dueAt: dueAt ? new Date(dueAt) : undefined,
      endedAt: answer && new Date(Math.max(answer.time, call.startedAt)),
      error: hasFailed(call) ? failureOf(call) : failure && errorIn(failure),
      value: answer?.message ? answer.message.value : answer?.outcome?.value,
      childId,
    };
  });
}

function stateAfterAnswer(call: StoredCall): StoredState {
  if (!hasFailed(call)) return 'succeeded';
  return call.answer?.outcome?.status?.severity === Status.CANCEL ? 'canceled' : 'failed';
}

function stateBeforeAnswer({ kind, index, dueAt }: StoredCall, history: History, jobState: StoredState): StoredState {
  if (kind === 'child') return 'running';
  if (jobState === 'succeeded' || jobState === 'failed' || jobState === 'canceled') return 'canceled';
  if (kind === 'step' && dueAt === undefined) return 'running';
  if (history.end || index < (history.cancels[0]?.rank ?? 0)) return 'canceled';
  return kind === 'wait' ? 'waiting' : 'sleeping';
}

/** @internal What a call that has failed rejects with. */
export function failureOf({ name, answer }: StoredCall): unknown {
  if (answer?.outcome) return errorIn(answer.outcome);
  return new TimeoutError(`The wait for the message ${quote(name)} timed out`);
}

function errorIn(outcome: PackedOutcome): unknown {
  const status = statusOf(outcome);
  if (outcome.thrown) return restoreClasses(status.cause);
  return status.severity === Status.CANCEL ? new OperationCanceledError() : new StatusError(status);
}

const CLASSES_BY_CODE = new Map<unknown, { readonly prototype: Error }>([
  ['ERR_DEADLOCK', DeadlockError],
  ['ERR_JOB_STATUS', StatusError],
  ['ERR_JOB_TIMEOUT', TimeoutError],
  ['ERR_OPERATION_CANCELED', OperationCanceledError],
  ['ERR_QUEUE_FULL', QueueFullError],
  ['ERR_SHUT_DOWN', ShutdownError],
]);

/** A stored error comes back with a built-in class. This gives our own errors theirs, so that `instanceof` works. */
function restoreClasses(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const Class = CLASSES_BY_CODE.get(fieldOf(error, 'code'));
  if (Class) Object.setPrototypeOf(error, Class.prototype);
  if (Class === StatusError) Object.assign(error, { status: Status.error(error.message, error.cause) });
  restoreClasses(error.cause);
  if (error instanceof AggregateError) error.errors.forEach(restoreClasses);
  return error;
}
