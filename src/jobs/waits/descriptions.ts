import { HELD, type Claim } from '../../rules/claim.js';
import { describeRule } from '../../rules/scheduling-rule.js';
import { JobRecord } from '../core/job-record.js';
import type { Claimant } from '../line/ticket.js';
import { ownerOf, type Actor, type Target } from './actor.js';

/** The rule or lock that a job or scope asks for or holds. */
export function describeNeed(target: Target): string {
  if (!(target instanceof JobRecord) && target.isLock) return 'a lock';
  return target.rule ? describeRule(target.rule) : 'no rule';
}

export function describeTarget(target: Target): string {
  const job = target.wholeJob;
  const jobName = job && `job ${job.label}`;
  if (target instanceof JobRecord || target.kind === 'relay') return jobName!;
  const call = `${target.kind}(${target.isLock ? '' : describeNeed(target)})`;
  return jobName ? `${call} in ${jobName}` : call;
}

/** The owner of a claim that is in somebody's way, and why it is. */
export function describeClaim(claim: Claim<Claimant>): string {
  const owner = ownerOf(claim);
  return `${describeTarget(owner)}, which ${claim.rank === HELD ? 'holds' : 'is ahead in line for'} ${describeNeed(owner)}`;
}

export function describeActor({ subject }: Actor): string {
  return subject ? describeTarget(subject) : 'the caller of beginRule()';
}
