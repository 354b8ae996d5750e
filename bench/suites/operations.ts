// The work that threads are measured on, for our pool and, as the default export, for bare piscina.
import { defineOperation } from 'umbra-jobs';

/** Computes for `milliseconds`. */
export default function compute(milliseconds: number): number {
  let rounds = 0;
  if (milliseconds > 0) for (const end = performance.now() + milliseconds; performance.now() < end;) rounds++;
  return rounds;
}

export const computing = defineOperation({ id: 'computing', run: compute });
