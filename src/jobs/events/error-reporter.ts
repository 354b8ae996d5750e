import { platform } from '#platform';
import { quote } from '../../host/arguments.js';
import { soon } from '../../host/event-loop.js';
import { isolate } from '../../host/isolation.js';
import { messageOf } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { PublicJob } from '../values/public-job.js';
import type { EventSubject } from './listener-list.js';

export type ErrorHandler = (status: Status, job?: PublicJob) => unknown;

/** A handler that keeps causing the failure it is told of, as by showing it on a broken UI, is passed over. */
const MOST_NESTED_REPORTS = 3;

function logError(status: Status, subject: EventSubject | undefined): void {
  const heading = subject ? `Error in job ${subject.label}` : 'Error in a job manager callback';
  console.error('%s: %s', heading, quote(status.message), ...(status.cause === undefined ? [] : [status.cause]));
}

/** Takes failures to the manager's `onError`, and to the console if that fails too. */
export class ErrorReporter {
  /** Puts something around the call of the handler. */
  wrapHandler: ((handle: () => unknown, status: Status, subject?: EventSubject) => () => unknown) | undefined;
  readonly #onError: ErrorHandler | undefined;
  #depth = 0;

  constructor(onError?: ErrorHandler) {
    this.#onError = onError;
  }

  report(status: Status, subject?: EventSubject): void {
    const job = subject?.publicJob;
    const onHandlerFailure = (error: unknown): void => {
      const log = (): void => {
        logError(status, subject);
        console.error('The onError handler failed on the error above:', error);
      };
      // Should the console throw as well, there is nobody left to tell.
      isolate(log, () => {});
    };
    const handler = this.#depth++ < MOST_NESTED_REPORTS ? this.#onError : undefined;
    const handle = (): unknown => (handler ? handler(status, job) : logError(status, subject));
    platform.runDetached(() => isolate(this.wrapHandler?.(handle, status, subject) ?? handle, onHandlerFailure));
    this.#depth--;
  }

  reportThrown(error: unknown, subject?: EventSubject): void {
    this.report(Status.error(messageOf(error), error), subject);
  }

  /** For a failure in the middle of a change, when a handler must not call back into the scheduler. */
  reportThrownSoon(error: unknown, subject?: EventSubject): void {
    soon(() => this.reportThrown(error, subject));
  }

  /** Calls users' code on behalf of a job. Gives `undefined` if it throws. */
  guard<Result>(subject: EventSubject | undefined, task: () => Result): Result | undefined {
    return isolate(task, (error) => this.reportThrown(error, subject));
  }
}
