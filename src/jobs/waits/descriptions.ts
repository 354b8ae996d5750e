import { describeRule } from '../../rules/scheduling-rule.js';
import { JobRecord } from '../core/job-record.js';
import type { Actor, Target } from './actor.js';

/** The rule or lock that a job or scope asks for or holds. */
export function describeNeed(target: Target): string {
  if (!(target instanceof JobRecord) && target.isLock) return 'a lock';
  return target.rule ? describeRule(target.rule) : 'no rule';
}

export function describeTarget(target: Target): string {
  const job = target.wholeJob;
  const jobName = job && `job ${job.label}`;
  if (target instanceof JobRecord) return jobName!;
  const call = `${target.kind}(${target.isLock ? '' : describeNeed(target)})`;
  return jobName ? `${call} in ${jobName}` : call;
}

export function describeActor({ subject }: Actor): string {
  return subject ? describeTarget(subject) : 'the caller of beginRule()';
}
