import { HELD } from '../rules/claim.js';
import type { JobRecord } from './job-record.js';
import { DEFAULT_PRIORITY, rankOf } from './priority.js';
import { jobOf } from './waits/actor.js';

export function holdsBackUrgentJob(record: JobRecord): boolean {
  const ownRank = rankOf(record.priority);
  // The urgent job may be in the overflow.
  if (record.run?.hold && record.priority > DEFAULT_PRIORITY) record.scheduler.overflow.admitAll();
  for (const gate of record.run?.hold?.opposingGates() ?? []) {
    for (const { rank, owner } of gate) {
      if (rank >= ownRank) break;
      const job = rank === HELD ? undefined : jobOf(owner);
      if (job && job !== record && !job.rare?.system) return true;
    }
  }
  return false;
}
