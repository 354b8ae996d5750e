import { randomFillSync } from 'node:crypto';

/** 96 bits, in 16 characters. An id is in every command for its job, and a UUID would cost Redis 5% more time. */
const ID_BYTES = 12;

// Asking the system for each id would take 5 µs.
const pool = Buffer.alloc(256 * ID_BYTES);
let used = pool.length;

export function randomId(): string {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return pool.toString('base64url', used, (used += ID_BYTES));
}
