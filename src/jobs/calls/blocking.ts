import { HELD, opposingGates } from '../../rules/claim.js';
import type { JobRecord } from '../core/job-record.js';
import { rankOf } from '../values/priority.js';
import type { Target } from '../waits/actor.js';

export function holdsBackUrgentJob(record: JobRecord): boolean {
  const ownRank = rankOf(record.priority);
  const hold = record.run?.hold;
  for (const gate of hold ? opposingGates(hold) : []) {
    for (const { rank, owner } of gate) {
      if (rank >= ownRank) break;
      const job = rank === HELD ? undefined : (owner as Target).wholeJob;
      if (job && job !== record && !job.extras?.system) return true;
    }
  }
  return false;
}
