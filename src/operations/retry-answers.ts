// An error loses its class on the way from a thread, so `when: (error) => error instanceof Busy` would never hold.
// The thread therefore asks the operation's `retry` itself, and the answers travel with the error.
import type { RetryOptions } from '../jobs/values/time-options.js';

export interface RetryAnswers {
  when?: boolean;
  /** Wrapped, since `undefined` is an answer too. */
  delay?: { readonly ms: number | undefined };
}

const answersByError = /* @__PURE__ */ new WeakMap<object, RetryAnswers>();

/** For the thread. A function that throws or answers wrongly is left to be asked again, where that is reported. */
export async function askRetry({ when, delay }: RetryOptions, error: unknown, attempt: number): Promise<RetryAnswers> {
  const answers: RetryAnswers = {};
  try {
    if (when) answers.when = Boolean(await when(error, attempt));
    if (answers.when === false || typeof delay !== 'function') return answers;
    const ms: unknown = await delay(error, attempt);
    if (ms === undefined || typeof ms === 'number') answers.delay = { ms };
    return answers;
  } catch {
    return answers;
  }
}

/** `error` is the copy that has come from the thread. */
export function noteRetryAnswers(error: unknown, answers: RetryAnswers | undefined): void {
  if (answers && typeof error === 'object' && error !== null) answersByError.set(error, answers);
}

/** An operation's `retry`, whose functions are not asked what a thread has answered already. */
export function withRetryAnswers(retry: RetryOptions): RetryOptions {
  const { when, delay } = retry;
  const answersFor = (error: unknown): RetryAnswers | undefined => answersByError.get(error as object);
  return {
    ...retry,
    ...(when && { when: (error, attempt) => answersFor(error)?.when ?? when(error, attempt) }),
    ...(typeof delay === 'function' && {
      delay: (error, attempt) => {
        const answer = answersFor(error)?.delay;
        return answer ? answer.ms : delay(error, attempt);
      },
    }),
  };
}
