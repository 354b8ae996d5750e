import type { JobRecord } from '../jobs/core/job-record.js';
import { explain } from '../jobs/calls/explain.js';
import { describeRule } from '../rules/scheduling-rule.js';
import type { Obstacle } from './backend.js';
import { storedAttemptOf } from './stored-attempt.js';

/** Why a stored job that is in a manager is not running. */
export function askManager(record: JobRecord): Obstacle {
  const { reason, message, blockedBy, rule, delay } = explain(record);
  const blocker = blockedBy && storedAttemptOf(blockedBy);
  const isOfSameQueue = blocker?.backend === storedAttemptOf(record)?.backend;
  return {
    reason,
    message: message.slice(`Job ${record.label} `.length, -'.'.length),
    blockedBy: blockedBy && { id: isOfSameQueue ? blocker?.id : undefined, name: blockedBy.name },
    rule: rule && describeRule(rule),
    delay,
  };
}
