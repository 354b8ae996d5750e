import { timingSafeEqual } from 'node:crypto';

/** The time that it takes does not tell how much of a guess is right. */
export function isSameSecret(given: string, secret: string): boolean {
  const [one, other] = [Buffer.from(given), Buffer.from(secret)];
  return one.length === other.length && timingSafeEqual(one, other);
}
