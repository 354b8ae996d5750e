import type { KeyLimit, RateLimit } from '../../jobs/values/job-limit.js';
import { escapeForKey, unescapeKey } from './key-names.js';

/** A `KeyLimit` as the scripts take it. A part that is false is lifted. */
export interface StoredLimit {
  /** `string:` or `number:`, and the escaped key. */
  readonly key: string;
  readonly concurrency: number | false | undefined;
  readonly rateLimit: RateLimit | false | undefined;
}

/** Lua's JSON keeps 14 digits. No key comes near this many jobs. */
const LARGEST_COUNT = 1e13;

export function toStoredLimit({ key, concurrency, rateLimit }: KeyLimit): StoredLimit {
  return {
    key: `${typeof key}:${escapeForKey(String(key))}`,
    concurrency: concurrency === null ? false : concurrency && Math.min(concurrency, LARGEST_COUNT),
    rateLimit:
      rateLimit === null
        ? false
        : rateLimit && { count: Math.min(rateLimit.count, LARGEST_COUNT), per: Math.ceil(rateLimit.per) },
  };
}

export function fromStoredLimitKey(stored: string): KeyLimit['key'] {
  const [type, text = ''] = stored.split(':');
  return type === 'number' ? Number(unescapeKey(text)) : unescapeKey(text);
}
