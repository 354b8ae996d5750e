import { quote } from '../../host/arguments.js';
import { describeRule } from '../../rules/scheduling-rule.js';
import { JobRecord } from '../job-record.js';
import type { Claimant } from '../ticket.js';
import { jobOf, type Actor } from './actor.js';

/** The rule or lock that a job or scope asks for or holds. */
export function describeNeed(claimant: Claimant): string {
  if (!(claimant instanceof JobRecord) && claimant.isLock) return 'a lock';
  return claimant.rule ? describeRule(claimant.rule) : 'no rule';
}

export function describeClaimant(claimant: Claimant): string {
  const job = jobOf(claimant);
  const jobName = job && `job ${quote(job.name)}`;
  if (claimant instanceof JobRecord) return jobName!;
  const call = `${claimant.kind}(${claimant.isLock ? '' : describeNeed(claimant)})`;
  return jobName ? `${call} in ${jobName}` : call;
}

export function describeActor({ subject }: Actor): string {
  return subject ? describeClaimant(subject) : 'the caller of beginRule()';
}
