import { now } from '../../host/clock.js';
import { fieldOf, messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { forbidden, isRefusal } from './rights.js';

/** A fault that has not been met for this long is over, and is reported again if it comes back. */
const QUIET_MS = 10_000;

export function isFull(error: unknown): boolean {
  return /(^|-)OOM command not allowed/.test(messageOf(error));
}

/** Turns Redis's refusals into our errors, and reports a lasting refusal only once. */
export class RedisFaults {
  /** The rights that the last check found missing. */
  missingRights: readonly string[] = [];
  readonly #lastMetAt = new Map<string, number>();

  constructor(private readonly onError: (error: unknown) => void) {}

  explain(error: unknown): unknown {
    if (fieldOf(error, 'name') !== 'ReplyError') return error;
    if (isRefusal(error)) return forbidden(this.missingRights, error);
    if (!isFull(error)) return error;
    const message = 'Redis is full (OOM). No job is stored or started until it has memory again';
    return codedError('ERR_REDIS_FULL', `${message}. Raise maxmemory, shorten "retention" or remove jobs`, error);
  }

  report(error: unknown): void {
    const explained = this.explain(error);
    const code = fieldOf(explained, 'code');
    const isLasting = code === 'ERR_REDIS_FULL' || code === 'ERR_REDIS_FORBIDDEN';
    // Such as MISCONF, NOREPLICAS and BUSY.
    const kind = isLasting ? code : fieldOf(error, 'name') === 'ReplyError' && messageOf(error).split(' ')[0];
    if (kind) {
      const isKnown = now() - (this.#lastMetAt.get(kind) ?? -Infinity) < QUIET_MS;
      this.#lastMetAt.set(kind, now());
      if (isKnown) return;
    }
    this.onError(explained);
  }
}
